import com.fasterxml.jackson.databind.JsonNode;
import java.io.*;
import java.nio.file.Path;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.state.RocksDBConfigSetter;

/** Hosts any number of Ledger applications. Each line `TAG ID COMMAND JSON` is answered by one line; ledger.js describes the commands. */
public final class LedgerHost {
  static final List<String> INPUTS = List.of("payments", "orders", "shipments", "customers"), OUTPUTS = List.of("hourly", "fulfilment");
  static final Map<String, Rig> RIGS = new ConcurrentHashMap<>();

  /** RocksDB then flushes by itself after a few hundred writes, between commits. */
  public static final class SmallMemtables implements RocksDBConfigSetter {
    public void setConfig(String store, org.rocksdb.Options options, Map<String, Object> configs) {
      options.setWriteBufferSize(64 * 1024);
      options.setArenaBlockSize(4096);
    }

    public void close(String store, org.rocksdb.Options options) {}
  }

  public static void main(String[] args) throws Exception {
    ExecutorService threads = Executors.newCachedThreadPool();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split("\t");
      threads.execute(() -> {
        var answer = Ledger.JSON.createObjectNode().put("id", words[0]);
        try {
          answer.set("result", Ledger.JSON.valueToTree(run(words[1], words[2], Ledger.parse(words[3]))));
        } catch (Throwable e) {
          answer.put("error", traceOf(e));
        }
        System.out.println(answer);
      });
    }
    Runtime.getRuntime().halt(0);
  }

  static Object run(String id, String command, JsonNode given) throws Exception {
    Rig rig = RIGS.get(id);
    switch (command) {
      case "attach" -> {
        rig = new Rig(id, given.get("partitions").asInt(), given.get("guarantee").asText(), Path.of(""));
        RIGS.put(id, rig);
        for (String name : INPUTS) rig.inputs.add(id + "." + name);
      }
      case "topics" -> rig.topics(java.util.stream.Stream.concat(INPUTS.stream(), OUTPUTS.stream()).map(name -> id + "." + name).toArray(String[]::new));
      case "send" -> {
        for (JsonNode r : given) rig.send(id + "." + r.get("topic").asText(), r.get("key").asText(), r.get("value").textValue(), r.get("time").asLong());
        rig.producer.flush();
      }
      case "start" -> { return start(rig, given); }
      case "drain" -> rig.drain();
      case "stop" -> {
        rig.stop();
        evict(rig);
      }
      case "evict" -> evict(rig);
      case "failure" -> { return untilFailed(rig); }
      case "answers" -> { return LedgerAnswers.of(rig, given.asText()); }
      case "output" -> { return committed(rig, id + "." + given.asText()); }
      case "topology" -> { return Ledger.build(id, given.asText()).build().describe().toString(); }
      default -> throw new IllegalArgumentException("unknown command " + command);
    }
    return null;
  }

  /** The settings hold for this start alone. */
  static Map<String, Long> start(Rig rig, JsonNode given) throws Exception {
    Properties usual = (Properties) rig.config.clone();
    given.get("config").fields().forEachRemaining(setting -> rig.config.put(setting.getKey(), setting.getValue().asText()));
    rig.failure = null;
    try {
      rig.start(Ledger.build(rig.id, given.get("variant").asText()));
    } finally {
      rig.config.clear();
      rig.config.putAll(usual);
    }
    return rig.restoredByStore;
  }

  static String untilFailed(Rig rig) throws Exception {
    for (long deadline = System.currentTimeMillis() + 3 * Rig.MINUTE; rig.streams.state() != KafkaStreams.State.ERROR; Thread.sleep(50))
      if (System.currentTimeMillis() > deadline) throw new IllegalStateException("it did not fail, and is " + rig.streams.state());
    evict(rig);
    return traceOf(rig.failure);
  }

  /** A static member stays in its group until its session runs out, however it ended. */
  static void evict(Rig rig) throws Exception {
    if (rig.admin.describeConsumerGroups(List.of(rig.id)).all().get().get(rig.id).members().isEmpty()) return;
    rig.admin.removeMembersFromConsumerGroup(rig.id, new RemoveMembersFromConsumerGroupOptions()).all().get();
  }

  static List<Map<String, String>> committed(Rig rig, String topic) {
    Map<String, Object> settings = new HashMap<>(Rig.BROKER);
    settings.putAll(Map.of("isolation.level", "read_committed", "fetch.max.wait.ms", 10));
    List<Map<String, String>> records = new ArrayList<>();
    try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      var partitions = consumer.partitionsFor(topic).stream().map(p -> new TopicPartition(topic, p.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(p -> consumer.position(p) < ends.get(p)))
        consumer.poll(Duration.ofMillis(20)).forEach(r -> records.add(Map.of("key", r.key(), "value", r.value())));
    }
    return records;
  }

  static String traceOf(Throwable e) {
    StringWriter trace = new StringWriter();
    e.printStackTrace(new PrintWriter(trace));
    return trace.toString();
  }
}
