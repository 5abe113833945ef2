import java.nio.ByteBuffer;
import java.util.*;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.*;
import org.apache.kafka.streams.kstream.Windowed;
import org.apache.kafka.streams.processor.StateStore;
import org.apache.kafka.streams.state.*;
import org.apache.kafka.streams.state.internals.WrappedStateStore;

/** Every row of a running Ledger, from the store API, with keys and values in hex. */
@SuppressWarnings({"unchecked", "rawtypes"})
final class LedgerAnswers {
  private final List<Map<String, Object>> rows = new ArrayList<>();
  private String name;
  private int partition;

  static List<Map<String, Object>> of(Rig rig, String variant) throws Exception {
    LedgerAnswers answers = new LedgerAnswers();
    Set<String> names = new TreeSet<>();
    for (var part : Ledger.build(rig.id, variant).build().describe().subtopologies())
      for (var node : part.nodes()) if (node instanceof TopologyDescription.Processor processor) names.addAll(processor.stores());
    for (String name : names)
      for (int partition = 0; partition < rig.partitions; partition++) {
        answers.name = name;
        answers.partition = partition;
        StateStore store = rig.store(name, partition);
        if (name.contains("-SUPPRESS-")) answers.addBuffer(store);
        else if (name.contains("-OUTERSHARED-") || name.contains("-SUBSCRIPTION-")) answers.addInternal(store);
        else answers.addPublic(store);
      }
    return answers.rows;
  }

  private void addPublic(StateStore store) throws Exception {
    try (KeyValueIterator all = store instanceof KeyValueStore s ? s.all() : store instanceof WindowStore s ? s.all()
        : ((SessionStore) store).fetch((Object) null, (Object) null)) {
      while (all.hasNext()) {
        KeyValue found = (KeyValue) all.next();
        Object value = found.value, timestamp = null;
        String type = value.getClass().getSimpleName();
        if (type.equals("ValueAndTimestamp") || type.equals("ValueTimestampHeaders")) {
          timestamp = call(value, "timestamp");
          value = call(value, "value");
        } else if (type.equals("AggregationWithHeaders")) value = call(value, "aggregation");
        var row = add(found.key instanceof Windowed w ? w.key() : found.key, value);
        if (timestamp != null && !timestamp.equals(-1L)) row.put("timestamp", timestamp);
        if (found.key instanceof Windowed w && store instanceof WindowStore) row.put("windowStart", w.window().start());
        else if (found.key instanceof Windowed w) row.putAll(Map.of("sessionStart", w.window().start(), "sessionEnd", w.window().end()));
      }
    }
  }

  /** Their values are internal classes, so this asks the innermost store, which deals in bytes. */
  private void addInternal(StateStore store) {
    while (store instanceof WrappedStateStore outer) store = outer.wrapped();
    int headers = store.getClass().getSimpleName().contains("Headers") ? 1 : 0;
    try (KeyValueIterator<Bytes, byte[]> all = ((KeyValueStore) store).all()) {
      all.forEachRemaining(found -> {
        if (name.contains("-OUTERSHARED-")) add(found.key, found.value);
        else add(found.key, Arrays.copyOfRange(found.value, headers + 8, found.value.length)).put("timestamp", ByteBuffer.wrap(found.value).getLong(headers));
      });
    }
  }

  /** A suppress buffer has no query API. Its rows are given as it logs them, with the result that waits. */
  private void addBuffer(StateStore store) throws Exception {
    var field = store.getClass().getDeclaredField("sortedMap");
    field.setAccessible(true);
    for (var entry : ((Map<?, ?>) field.get(store)).entrySet()) {
      var serialize = entry.getValue().getClass().getDeclaredMethod("serialize", int.class);
      serialize.setAccessible(true);
      byte[] logged = ((ByteBuffer) serialize.invoke(entry.getValue(), Long.BYTES)).putLong((Long) call(entry.getKey(), "time")).array();
      add(call(entry.getKey(), "key"), logged).put("waiting", ByteBuffer.wrap((byte[]) call(entry.getValue(), "newValue")).getLong());
    }
  }

  private Map<String, Object> add(Object key, Object value) {
    HexFormat hex = HexFormat.of();
    rows.add(new HashMap<>(Map.of("store", name, "partition", partition, "key", hex.formatHex(Rig.bytes(key)), "value", hex.formatHex(Rig.bytes(value)))));
    return rows.get(rows.size() - 1);
  }

  private static Object call(Object target, String name) throws Exception {
    var method = target.getClass().getDeclaredMethod(name);
    method.setAccessible(true);
    return method.invoke(target);
  }
}
