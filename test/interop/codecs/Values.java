import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.protobuf.ByteString;
import com.google.protobuf.DescriptorProtos.FileDescriptorSet;
import com.google.protobuf.Descriptors.*;
import com.google.protobuf.Descriptors.FileDescriptor;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.Message;
import java.io.*;
import java.math.*;
import java.nio.ByteBuffer;
import java.util.*;
import org.apache.avro.Conversions;
import org.apache.avro.NameValidator;
import org.apache.avro.Schema;
import org.apache.avro.generic.*;
import org.apache.avro.io.*;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.streams.kstream.*;
import org.apache.kafka.streams.kstream.internals.*;

/** Prints {codec, hex, value} lines. Arguments: order.avsc, the descriptors of order.proto, and how many of each. Or: lenient.avsc, and how many. */
public class Values {
  static final Random RANDOM = new Random(1);
  static final long[] EDGES = {0, -1, 1, Long.MAX_VALUE, Long.MIN_VALUE, (1L << 53) + 1, -(1L << 49)};
  static final ObjectMapper JSON = new ObjectMapper();

  public static void main(String[] args) throws Exception {
    Schema schema = new Schema.Parser(NameValidator.NO_VALIDATION).setValidateDefaults(false).parse(new File(args[0]));
    String codec = "avro:" + new File(args[0]).getName();
    if (args.length == 2) {
      for (int n = 0; n < Integer.parseInt(args[1]); n++) writeAvro(codec, schema, n);
      return;
    }
    FileDescriptorSet files = FileDescriptorSet.parseFrom(new FileInputStream(args[1]));
    FileDescriptor item = FileDescriptor.buildFrom(files.getFile(0), new FileDescriptor[0]);
    FileDescriptor order = FileDescriptor.buildFrom(files.getFile(1), new FileDescriptor[] {item});
    for (int n = 0; n < Integer.parseInt(args[2]); n++) {
      writeAvro(codec, schema, n);
      for (String name : List.of("Order", "OrderKey")) {
        Message message = randomMessage(order.findMessageTypeByName(name));
        print("protobuf:shop/order.proto#" + name, message.toByteArray(), plain(message));
      }
    }
    writeSerdes();
  }

  static void writeSerdes() throws Exception {
    UUID uuid = UUID.fromString("123e4567-e89b-12d3-a456-426614174000");
    write("short", Serdes.Short(), Short.MIN_VALUE, (short) 7);
    write("int", Serdes.Integer(), Integer.MIN_VALUE, 7);
    write("long", Serdes.Long(), Long.MIN_VALUE, Long.MAX_VALUE);
    write("float", Serdes.Float(), 0.1f, -2.5e-10f, Float.NEGATIVE_INFINITY);
    write("double", Serdes.Double(), 0.1, Double.NaN);
    write("boolean", Serdes.Boolean(), true, false);
    write("uuid", Serdes.UUID(), uuid);
    write("list:long", list(Serdes.Long()), Arrays.asList(1L, null, Long.MAX_VALUE, null), List.of());
    write("list:uuid", list(Serdes.UUID()), List.of(uuid));
    write("list:boolean", list(Serdes.Boolean()), Arrays.asList(true, null));
    write("list:string", list(Serdes.String()), Arrays.asList("Zo\u00eb", null, "", "17"), List.of());
    print("time-windowed:string",
        new TimeWindowedSerializer<>(new StringSerializer()).serialize("t", new Windowed<>("c-1", new TimeWindow(1000, 2000))),
        new TreeMap<>(Map.of("key", "c-1", "windowStart", 1000)));
    print("session-windowed:long",
        new SessionWindowedSerializer<>(new LongSerializer()).serialize("t", new Windowed<>(9L, new SessionWindow(1000, 2000))),
        new TreeMap<>(Map.of("key", 9, "sessionStart", 1000, "sessionEnd", 2000)));
  }

  @SuppressWarnings("unchecked")
  static <T> Serde<List<T>> list(Serde<T> item) {
    return Serdes.ListSerde(ArrayList.class, item);
  }

  @SafeVarargs
  static <T> void write(String codec, Serde<T> serde, T... values) throws Exception {
    for (T value : values) print(codec, serde.serializer().serialize("t", value), value);
  }

  /** Every third value has its lists in blocks that carry their length, as some writers make them. */
  static void writeAvro(String codec, Schema schema, int n) throws Exception {
    GenericData data = new GenericData();
    data.addLogicalTypeConversion(new Conversions.DecimalConversion());
    Object datum = randomDatum(schema);
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    Encoder encoder = n % 3 == 2 ? EncoderFactory.get().blockingBinaryEncoder(out, null) : EncoderFactory.get().binaryEncoder(out, null);
    new GenericDatumWriter<>(schema, data).write(datum, encoder);
    encoder.flush();
    print(codec, out.toByteArray(), plain(datum));
  }

  static Object randomDatum(Schema schema) {
    switch (schema.getType()) {
      case RECORD:
        GenericRecord record = new GenericData.Record(schema);
        for (Schema.Field field : schema.getFields()) record.put(field.pos(), randomDatum(field.schema()));
        return record;
      case ARRAY:
        List<Object> items = new ArrayList<>();
        for (int left = RANDOM.nextInt(3); left > 0; left--) items.add(randomDatum(schema.getElementType()));
        return items;
      case MAP:
        Map<String, Object> map = new LinkedHashMap<>();
        for (int left = RANDOM.nextInt(3); left > 0; left--) map.put("m" + left, randomDatum(schema.getValueType()));
        return map;
      case BYTES:
        if (schema.getLogicalType() == null) return ByteBuffer.wrap(randomBytes(RANDOM.nextInt(4)));
        return new BigDecimal(new BigInteger(randomBytes(1 + RANDOM.nextInt(5))), 2);
      case UNION: return randomDatum(schema.getTypes().get(RANDOM.nextInt(schema.getTypes().size())));
      case ENUM: return new GenericData.EnumSymbol(schema, schema.getEnumSymbols().get(RANDOM.nextInt(3)));
      case FIXED: return new GenericData.Fixed(schema, randomBytes(schema.getFixedSize()));
      default: return randomScalar(schema.getType().name());
    }
  }

  static Message randomMessage(Descriptor type) {
    DynamicMessage.Builder builder = DynamicMessage.newBuilder(type);
    for (FieldDescriptor field : type.getFields()) {
      if (field.isRepeated()) for (int left = RANDOM.nextInt(field.isMapField() ? 2 : 3); left > 0; left--) builder.addRepeatedField(field, randomField(field));
      else if (RANDOM.nextInt(4) > 0) builder.setField(field, randomField(field));
    }
    return builder.build();
  }

  static Object randomField(FieldDescriptor field) {
    switch (field.getJavaType()) {
      case MESSAGE: return randomMessage(field.getMessageType());
      case ENUM: return field.getEnumType().getValues().get(RANDOM.nextInt(3));
      case BYTE_STRING: return ByteString.copyFrom(randomBytes(RANDOM.nextInt(4)));
      default: return randomScalar(field.getJavaType().name());
    }
  }

  static Object randomScalar(String type) {
    long integer = RANDOM.nextBoolean() ? EDGES[RANDOM.nextInt(EDGES.length)] : RANDOM.nextLong() >> RANDOM.nextInt(64);
    switch (type) {
      case "LONG": return integer;
      case "INT": return (int) integer;
      case "FLOAT": return RANDOM.nextInt(10_000) / 100f;
      case "DOUBLE": return RANDOM.nextGaussian();
      case "BOOLEAN": return RANDOM.nextBoolean();
      case "STRING": return List.of("", "Ada", "Zo\u00eb \ud83d\ude00", "a\"b\n").get(RANDOM.nextInt(4));
      default: return null;
    }
  }

  static byte[] randomBytes(int length) {
    byte[] bytes = new byte[length];
    RANDOM.nextBytes(bytes);
    return bytes;
  }

  /** The value as docs/codecs.md says that it is shown. */
  static Object plain(Object value) {
    Map<String, Object> object = new LinkedHashMap<>();
    if (value instanceof GenericRecord record) record.getSchema().getFields().forEach(field -> object.put(field.name(), plain(record.get(field.pos()))));
    else if (value instanceof Message message) message.getDescriptorForType().getFields().forEach(field -> addField(object, message, field));
    else if (value instanceof Map<?, ?> map) map.forEach((key, item) -> object.put(key.toString(), plain(item)));
    else if (value instanceof List<?> list) return list.stream().map(Values::plain).toList();
    else if (value instanceof GenericFixed fixed) return hex(fixed.bytes());
    else if (value instanceof ByteBuffer buffer) return hex(buffer.array());
    else if (value instanceof ByteString bytes) return hex(bytes.toByteArray());
    else return value instanceof GenericEnumSymbol || value instanceof EnumValueDescriptor ? value.toString() : value;
    return object;
  }

  static void addField(Map<String, Object> object, Message message, FieldDescriptor field) {
    if (field.hasPresence() && !message.hasField(field)) return;
    Object value = plain(message.getField(field));
    if (field.getType() == FieldDescriptor.Type.UINT64) value = new BigInteger(Long.toUnsignedString((Long) value));
    if (field.getType() == FieldDescriptor.Type.FIXED32) value = Integer.toUnsignedLong((Integer) value);
    if (field.isMapField()) {
      Map<Object, Object> map = new LinkedHashMap<>();
      for (Object entry : (List<?>) value) map.put(((Map<?, ?>) entry).get("key"), ((Map<?, ?>) entry).get("value"));
      value = map;
    }
    object.put(field.getName(), value);
  }

  static Object hex(byte[] bytes) {
    return Map.of("$hex", HexFormat.of().formatHex(bytes));
  }

  static void print(String codec, byte[] bytes, Object value) throws IOException {
    System.out.write(JSON.writeValueAsBytes(new TreeMap<>(Map.of("codec", codec, "hex", HexFormat.of().formatHex(bytes), "value", value))));
    System.out.println();
  }
}
