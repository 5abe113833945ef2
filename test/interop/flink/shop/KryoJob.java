package shop;

import static org.apache.flink.core.execution.SavepointFormatType.CANONICAL;

import java.nio.file.*;
import java.time.LocalDate;
import java.util.*;
import java.util.stream.Stream;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.state.*;
import org.apache.flink.api.common.typeinfo.*;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.api.java.typeutils.GenericTypeInfo;
import org.apache.flink.runtime.util.EnvironmentInformation;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.co.BroadcastProcessFunction;
import org.apache.flink.util.Collector;
import shop.Kinds.*;

/**
 * DIR CASE...   writes the snapshots DIR/CASE/, and what the job put in them as DIR/expected.ndjson.
 * The cases are heap, snappy, rocksdb and canonical.
 */
@SuppressWarnings({"unchecked", "rawtypes"})
public final class KryoJob extends Job {
    private static final SortedMap<String, Object> VALUES = values();
    private static final List<String> NAMES = List.copyOf(VALUES.keySet());
    private static final TypeInformation<Money> MONEY = new GenericTypeInfo<>(Money.class);
    private static final int RULES = 3;
    private static final String REGISTRATIONS = "[{shop.Kinds$Coupon: {type: kryo}}, {java.util.UUID: {type: kryo}}, {shop.Kinds$Sign: {type: kryo}},"
            + " {shop.Kinds$Secret: {type: kryo, kryo-type: registered, class: shop.Kinds$OneByte}},"
            + " {shop.Kinds$Javanese: {type: kryo, kryo-type: registered, class: org.apache.flink.api.java.typeutils.runtime.kryo.JavaSerializer}},"
            + " {shop.Kinds$Sealed: {type: kryo, kryo-type: default, class: shop.Kinds$OneByte}}]";

    private KryoJob() {
        super(new Workload("events", List.of(
                new Workload.Keyed("kinds", "Kinds", Types.STRING, KryoJob::name, List.of(anything("value"), anything("generics"), anything("stale"), anything("custom")),
                        (event, store) -> store.set(stateOf(name(event)), VALUES.get(name(event)))),
                new Workload.Keyed("accounts", "Accounts", Types.STRING, event -> "holder-" + event % 12, List.of(
                        new ValueStateDescriptor<>("account", TypeInformation.of(Account.class)), new ValueStateDescriptor<>("visits", Types.LONG),
                        Workload.withTtl(new ListStateDescriptor<>("charges", MONEY)), new MapStateDescriptor<>("holds", TypeInformation.of(UUID.class), MONEY),
                        new ValueStateDescriptor<>("last", Types.TUPLE(Types.LONG, MONEY, Types.STRING)), new ListStateDescriptor<>("events", Types.LONG)),
                        KryoJob::account),
                new Workload.Keyed("by-uuid", "By UUID", TypeInformation.of(UUID.class), event -> new UUID(event % 3, -1), List.of(new ValueStateDescriptor<>("event", Types.LONG)),
                        (event, store) -> store.set("event", event)),
                new Workload.Keyed("by-money", "By money", MONEY, event -> new Money(event % 3), List.of(new ValueStateDescriptor<>("event", Types.LONG)),
                        (event, store) -> store.set("event", event))), null, false));
    }

    private static String name(long event) { return NAMES.get((int) (event % NAMES.size())); }

    private static StateDescriptor<?, ?> anything(String name) { return new ValueStateDescriptor<>(name, new GenericTypeInfo<>(Object.class)); }

    /** Each state has a Kryo of its own. Kryo 2 keeps type arguments from one value to the next, and may fail on them. */
    private static String stateOf(String kind) {
        return Stream.of("generics", "stale", "custom").filter(kind::startsWith).findAny().orElse("value");
    }

    private static void account(long event, Store store) throws Exception {
        if (event >= 24) return;
        Account account = new Account();
        account.holder = "Holder " + event % 12;
        account.id = new UUID(event, event);
        account.payments = Kinds.list(new Money(event), new Money(-event));
        account.since = LocalDate.of(2026, 1, 1).plusDays(event);
        account.visits = event;
        store.set("account", account);
        store.set("visits", event);
        store.add("charges", new Money(100 * event));
        store.add("events", event);
        store.put("holds", account.id, new Money(event));
        store.set("last", Tuple3.of(event, new Money(event), "after"));
        if (event < 12) store.processingTimer(Long.MAX_VALUE - event);
    }

    private static SortedMap<String, Object> values() {
        try {
            SortedMap<String, Object> values = Kinds.values();
            // Kryo 2 cannot write these.
            if (EnvironmentInformation.getVersion().startsWith("1.")) values.keySet().removeAll(List.of("record", "jdk charset"));
            if (KryoJob.class.getResource("/scala/Some.class") != null) values.put("scala", scalaValues());
            return values;
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
    }

    private static Object scalaValues() throws Exception {
        Object pair = scala("Tuple2", "k", 1L), nil = Class.forName("scala.collection.immutable.Nil$").getField("MODULE$").get(null);
        Object list = scala("collection.immutable.$colon$colon", "a", scala("collection.immutable.$colon$colon", 2, nil));
        return Kinds.list(pair, scala("Some", pair), Class.forName("scala.None$").getField("MODULE$").get(null), nil, list, list.getClass().getMethod("toVector").invoke(list),
                list.getClass().getMethod("toSet").invoke(list), list.getClass().getMethod("toBuffer").invoke(list), scala("collection.immutable.Map$Map1", "k", 1), scala("Tuple2$mcJI$sp", 1L, 2));
    }

    private static Object scala(String name, Object... arguments) throws Exception {
        return Class.forName("scala." + name).getConstructors()[0].newInstance(arguments);
    }

    private static MapStateDescriptor<String, Money> rules() { return new MapStateDescriptor<>("limits", Types.STRING, MONEY); }

    @Override
    DataStream<Long> input(StreamExecutionEnvironment env) {
        DataStream<Long> in = super.input(env);
        in.connect(in.broadcast(rules())).process(new Rules(), Types.LONG).uid("rules");
        return in;
    }

    static final class Rules extends BroadcastProcessFunction<Long, Long, Long> {
        public void processElement(Long event, ReadOnlyContext context, Collector<Long> out) {}

        public void processBroadcastElement(Long event, Context context, Collector<Long> out) throws Exception {
            if (event < RULES) context.getBroadcastState(rules()).put("rule-" + event, new Money(event));
        }
    }

    public static void main(String[] args) {
        try {
            Path directory = Path.of(args[0]);
            for (int at = 1; at < args.length; at++) take(args[at], directory.resolve(args[at]));
            Json.simplify = value -> value instanceof Json.Raw || value instanceof Map<?, ?> map && map.containsKey("operator") ? null : new Json.Raw(KryoJson.of(value));
            List<String> lines = new KryoJob().expected(NAMES.size()).all();
            for (int rule = 0; rule < RULES; rule++) lines.add(Json.entry("rules", "limits", "rule-" + rule, null, null, new Money(rule)));
            Files.write(directory.resolve("expected.ndjson"), lines);
        } catch (Throwable e) {
            e.printStackTrace();
            System.exit(1);
        }
        System.exit(0);
    }

    private static void take(String name, Path directory) throws Exception {
        try (Cluster cluster = new Cluster(Map.of("state.backend.type", name.equals("rocksdb") ? "rocksdb" : "hashmap", "state.backend.incremental", "true",
                "execution.checkpointing.snapshot-compression", String.valueOf(name.equals("snappy")), "parallelism.default", "1", "pipeline.max-parallelism", "4",
                "state.storage.fs.memory-threshold", "1mb", "pipeline.serialization-config", REGISTRATIONS,
                "state.checkpoints.dir", "file://" + (name.equals("canonical") ? Cluster.WORK.resolve("checkpoints") : directory)))) {
            KryoJob job = new KryoJob();
            cluster.submit(new JobID(), Map.of(), job::build);
            job.feed(NAMES.size());
            if (name.equals("canonical")) cluster.savepoint(directory, CANONICAL);
            else cluster.checkpoint();
            cluster.cancel();
        }
    }
}
