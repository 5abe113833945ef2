package shop;

import java.lang.reflect.*;
import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.time.*;
import java.time.format.DateTimeFormatter;
import java.util.*;
import java.util.concurrent.atomic.*;
import java.util.stream.*;
import org.apache.flink.api.java.tuple.Tuple;
import org.apache.flink.types.Row;

/** Spells live objects as the manual says that Kryo values are shown. */
final class KryoJson {
    private static final Set<Class<?>> CUSTOM = Set.of(Kinds.Secret.class, Kinds.SealedTwice.class, Kinds.SelfWriting.class, Kinds.Annotated.class);
    private static final List<Class<?>> AS_TEXT = List.of(CharSequence.class, Character.class, UUID.class, Currency.class, Locale.class, java.net.URI.class,
            java.net.URL.class, java.io.File.class, java.util.regex.Pattern.class, java.nio.charset.Charset.class);

    private final Set<Object> open = Collections.newSetFromMap(new IdentityHashMap<>());

    static String of(Object value) { return new KryoJson().spell(value); }

    private String spell(Object value) {
        Object v = simpler(value);
        if (v == null || v instanceof Boolean) return String.valueOf(v);
        if (v instanceof Number) return v.equals(Double.NaN) ? "\"NaN\"" : v.toString();
        if (v instanceof String text) return Json.quote(text);
        if (!open.add(value)) return "{\"$cycle\":true}";
        String text;
        if (v instanceof Map<?, ?> map) {
            text = map.entrySet().stream().map(e -> name(e.getKey()) + ":" + spell(e.getValue())).collect(Collectors.joining(",", "{", "}"));
        } else {
            Stream<String> items = ((Collection<?>) v).stream().map(this::spell);
            text = (v instanceof Set ? items.sorted() : items).collect(Collectors.joining(",", "[", "]"));
        }
        open.remove(value);
        return text;
    }

    private String name(Object key) {
        String text = spell(key);
        return text.startsWith("\"") ? text : Json.quote(text);
    }

    /** Null, a boolean, a number, a string, a map or a collection. */
    private static Object simpler(Object v) {
        if (v instanceof BigDecimal d) return d.toPlainString();
        if (v == null || v instanceof Boolean || v instanceof Number || v instanceof Map || v instanceof Collection) return v;
        if (CUSTOM.contains(v.getClass())) return Map.of("$class", v.getClass().getName());
        if (v instanceof Enum<?> e) return e.name();
        if (v instanceof Class<?> c) return c.getName();
        if (v instanceof Throwable t) return Map.of("thrown", t.getMessage());
        if (v instanceof java.sql.Timestamp t) return t.toInstant().toString();
        if (v instanceof Date d) return Instant.ofEpochMilli(d.getTime()).toString();
        if (v instanceof Calendar c) return c.toInstant().toString();
        if (v instanceof TimeZone z) return z.getID();
        if (v instanceof LocalTime t && t.getNano() == 0) return t.format(DateTimeFormatter.ISO_LOCAL_TIME);
        if (v.getClass().getName().startsWith("java.time.") || AS_TEXT.stream().anyMatch(c -> c.isInstance(v))) return v.toString();
        if (v instanceof java.net.InetSocketAddress a) return a.getHostString() + ":" + a.getPort();
        if (v instanceof Optional<?> o) return simpler(o.orElse(null));
        if (v instanceof OptionalInt o) return o.isPresent() ? o.getAsInt() : null;
        if (v instanceof OptionalLong o) return o.getAsLong();
        if (v instanceof OptionalDouble o) return o.getAsDouble();
        if (v instanceof AtomicBoolean a) return a.get();
        if (v instanceof AtomicReference<?> a) return simpler(a.get());
        if (v instanceof AtomicLongArray a) return IntStream.range(0, a.length()).mapToObj(a::get).toList();
        if (v instanceof BitSet bits) return bits.stream().boxed().toList();
        if (v instanceof ByteBuffer b) return simpler(Arrays.copyOfRange(b.array(), b.position(), b.limit()));
        if (v instanceof byte[] b) return Map.of("$hex", HexFormat.of().formatHex(b));
        if (v instanceof Tuple t) return IntStream.range(0, t.getArity()).mapToObj(i -> (Object) t.getField(i)).toList();
        if (v instanceof Row r) return IntStream.range(0, r.getArity()).mapToObj(r::getField).toList();
        if (v.getClass().isArray()) return IntStream.range(0, Array.getLength(v)).mapToObj(i -> Array.get(v, i)).toList();
        try {
            return v.getClass().getName().startsWith("scala.") ? ofScala(v) : fields(v);
        } catch (ReflectiveOperationException e) {
            throw new IllegalStateException(e);
        }
    }

    private static Map<String, Object> fields(Object v) throws ReflectiveOperationException {
        Map<String, Object> fields = new TreeMap<>();
        for (Class<?> c = v.getClass(); c != null; c = c.getSuperclass()) {
            for (Field field : c.getDeclaredFields()) {
                if ((field.getModifiers() & (Modifier.STATIC | Modifier.TRANSIENT)) != 0 || field.isSynthetic()) continue;
                field.setAccessible(true);
                fields.put((fields.containsKey(field.getName()) ? c.getSimpleName() + "." : "") + field.getName(), field.get(v));
            }
        }
        return fields;
    }

    /** By reflection, since most runs have no Scala. */
    private static Object ofScala(Object v) throws ReflectiveOperationException {
        boolean isTuple = v.getClass().getName().startsWith("scala.Tuple");
        Object iterator = v.getClass().getMethod(isTuple ? "productIterator" : "iterator").invoke(v);
        Class<?> iterators = Class.forName("scala.collection.Iterator");
        List<Object> items = new ArrayList<>();
        while ((boolean) iterators.getMethod("hasNext").invoke(iterator)) items.add(iterators.getMethod("next").invoke(iterator));
        if (Class.forName("scala.Option").isInstance(v)) return items.isEmpty() ? null : simpler(items.get(0));
        if (Class.forName("scala.collection.Set").isInstance(v)) return new HashSet<>(items);
        if (!Class.forName("scala.collection.Map").isInstance(v)) return items;
        return items.stream().map(pair -> (List<?>) simpler(pair)).collect(Collectors.toMap(pair -> pair.get(0), pair -> pair.get(1)));
    }
}
