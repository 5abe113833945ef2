package shop;

import java.time.Duration;
import java.util.*;
import java.util.function.Supplier;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.*;
import org.apache.flink.api.common.state.*;
import org.apache.flink.api.common.typeinfo.*;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.runtime.state.*;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.datastream.*;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.*;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.consumer.ConsumerRecord;

/**
 * The job whose snapshots are repaired. A negative event ~n makes it say what it holds for key n, reached through keyBy.
 * The option uid.NAME gives an operator another uid, or leaves it out if empty. With topic=T it only reads Kafka.
 */
public final class Patient {
    static final int KEYS = 60;

    public static final class Shelf {
        public String store;
        public int aisle;

        public int hashCode() { return Objects.hash(store, aisle); }
        public boolean equals(Object other) { return other instanceof Shelf s && s.store.equals(store) && s.aisle == aisle; }
    }

    static void build(StreamExecutionEnvironment env, Map<String, String> options) throws Exception {
        if (options.containsKey("topic")) {
            Judge.createTopic(options.get("topic"));
            env.fromSource(KafkaSource.<Long>builder().setBootstrapServers(System.getProperty("bootstrap")).setTopics(options.get("topic"))
                    .setStartingOffsets(OffsetsInitializer.earliest()).setDeserializer(new Consumed()).build(), WatermarkStrategy.noWatermarks(), "Kafka").uid("kafka").sinkTo(new DiscardingSink<>());
            return;
        }
        DataStream<Long> events = env.fromSource(new Script(), WatermarkStrategy.noWatermarks(), "Events", Types.LONG).uid("events").setParallelism(1);
        Map<String, Supplier<SingleOutputStreamOperator<Long>>> operators = new LinkedHashMap<>();
        KeySelector<Long, String> byName = event -> "k" + key(event);
        operators.put("by-name", () -> events.keyBy(byName, Types.STRING).process(new Keeper<>("by-name"), Types.LONG));
        operators.put("by-number", () -> events.keyBy(event -> key(event) << 28, Types.LONG).process(new Keeper<>("by-number"), Types.LONG));
        operators.put("by-pair", () -> events.keyBy(event -> Tuple2.of("é" + key(event), (int) -key(event)), Types.<Tuple2<String, Integer>>TUPLE(Types.STRING, Types.INT))
                .process(new Keeper<>("by-pair"), Types.LONG));
        operators.put("by-shelf", () -> events.keyBy(Patient::shelf, Types.POJO(Shelf.class)).process(new Keeper<>("by-shelf"), Types.LONG));
        operators.put("minutes", () -> events.filter(event -> event >= 0).keyBy(byName, Types.STRING)
                .window(TumblingEventTimeWindows.of(Duration.ofSeconds(100))).process(new Pane("minutes"), Types.LONG));
        operators.put("sessions", () -> events.filter(event -> event >= 0).keyBy(byName, Types.STRING)
                .window(EventTimeSessionWindows.withGap(Duration.ofSeconds(90))).process(new Pane("sessions"), Types.LONG));
        operators.put("lists", () -> events.keyBy(byName, Types.STRING).map(new Lists(), Types.LONG));
        operators.forEach((name, operator) -> {
            String uid = options.getOrDefault("uid." + name, name);
            if (!uid.isEmpty()) operator.get().uid(uid).name(name);
        });
    }

    private static long key(long event) { return event < 0 ? ~event : event % KEYS; }

    private static Shelf shelf(long event) {
        Shelf shelf = new Shelf();
        shelf.store = "s" + key(event) % 7;
        shelf.aisle = (int) key(event);
        return shelf;
    }

    private static void say(String operator, String state, Object key, Object value) {
        Judge.SAID.add(Json.of(Json.object("operator", operator, "state", state, "key", key, "value", value)));
    }

    private static final class Keeper<K> extends KeyedProcessFunction<K, Long, Long> {
        private final String name;
        private transient ValueState<Long> last;
        private transient ListState<Long> history;
        private transient MapState<String, Long> tags;

        Keeper(String name) { this.name = name; }

        public void open(OpenContext context) {
            last = getRuntimeContext().getState(new ValueStateDescriptor<>("last", Types.LONG));
            history = getRuntimeContext().getListState(new ListStateDescriptor<>("history", Types.LONG));
            tags = getRuntimeContext().getMapState(new MapStateDescriptor<>("tags", Types.STRING, Types.LONG));
        }

        public void processElement(Long event, Context context, Collector<Long> out) throws Exception {
            K key = context.getCurrentKey();
            if (event < 0) {
                if (last.value() != null) say(name, "last", key, last.value());
                if (history.get().iterator().hasNext()) say(name, "history", key, history.get());
                for (var tag : tags.entries()) say(name, "tags", key, Arrays.asList(tag.getKey(), tag.getValue()));
                return;
            }
            if (event % 11 == 0) last.clear();
            else last.update(event);
            history.add(event);
            tags.put("t" + event % 7, event % 5 == 0 ? null : event);
            tags.remove("t" + (event + 3) % 7);
            context.timerService().registerEventTimeTimer(context.timestamp() + 1);
        }

        public void onTimer(long time, OnTimerContext context, Collector<Long> out) { say(name, "timer", context.getCurrentKey(), time); }
    }

    private static final class Pane extends ProcessWindowFunction<Long, Long, String, TimeWindow> {
        private final String name;

        Pane(String name) { this.name = name; }

        public void process(String key, Context context, Iterable<Long> events, Collector<Long> out) {
            say(name, "window", key, List.of(context.window(), events));
        }
    }

    /** Two states that are not keyed. */
    private static final class Lists implements MapFunction<Long, Long>, CheckpointedFunction {
        private transient ListState<Long> even;
        private transient ListState<Long> odd;

        public void initializeState(FunctionInitializationContext context) throws Exception {
            even = context.getOperatorStateStore().getListState(new ListStateDescriptor<>("even", Types.LONG));
            odd = context.getOperatorStateStore().getListState(new ListStateDescriptor<>("odd", Types.LONG));
            for (long event : even.get()) say("lists", "even", null, event);
            for (long event : odd.get()) say("lists", "odd", null, event);
        }

        public Long map(Long event) throws Exception {
            if (event >= 0) (event % 2 == 0 ? even : odd).add(event);
            return event;
        }

        public void snapshotState(FunctionSnapshotContext context) {}
    }

    private static final class Consumed implements KafkaRecordDeserializationSchema<Long> {
        public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<Long> out) {
            say("kafka", "read", record.partition(), record.offset());
            out.collect(record.offset());
        }

        public TypeInformation<Long> getProducedType() { return Types.LONG; }
    }
}
