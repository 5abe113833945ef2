package shop;

import static org.apache.flink.core.execution.SavepointFormatType.CANONICAL;

import java.io.*;
import java.math.BigDecimal;
import java.nio.file.Path;
import java.time.Instant;
import java.util.*;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.typeutils.GenericTypeInfo;
import org.apache.flink.state.api.functions.KeyedStateReaderFunction;
import org.apache.flink.util.Collector;

/**
 * write KEYS DIR   takes a canonical savepoint with a Kryo value for each key
 * read SAVEPOINT   prints it as NDJSON with the State Processor API, for timing
 */
public final class KryoScan extends KeyedStateReaderFunction<String, Long> {
    static final class Order {
        final String name; final long number; final double rating; final UUID id; final BigDecimal total; final Instant placed; final Kinds.Tier tier; final List<String> tags;

        Order(long event) {
            name = "Order " + event;
            number = event;
            rating = event % 50 / 10.0;
            id = new UUID(event * 0x9e3779b97f4a7c15L, ~event * 0xc2b2ae3d27d4eb4fL);
            total = BigDecimal.valueOf(event * 37 % 100_000, 2);
            placed = Instant.ofEpochMilli(Workload.time(event) + event % 1000);
            tier = Kinds.Tier.values()[(int) (event % 3)];
            tags = Kinds.list("books", "tag-" + event % 100);
        }
    }

    private transient ValueState<Order> order;

    private static ValueStateDescriptor<Order> descriptor() { return new ValueStateDescriptor<>("profile", new GenericTypeInfo<>(Order.class)); }

    @Override
    public void open(OpenContext context) { order = getRuntimeContext().getState(descriptor()); }

    @Override
    public void readKey(String key, Context context, Collector<Long> out) throws Exception {
        Order o = order.value();
        Scan.OUT.write("{\"operator\":\"customers\",\"state\":\"profile\",\"key\":\"" + key + "\",\"value\":{\"id\":\"" + o.id + "\",\"name\":\"" + o.name
                + "\",\"number\":" + o.number + ",\"placed\":\"" + o.placed + "\",\"rating\":" + o.rating + ",\"tags\":[\"" + String.join("\",\"", o.tags)
                + "\"],\"tier\":\"" + o.tier + "\",\"total\":\"" + o.total.toPlainString() + "\"}}\n");
    }

    public static void main(String[] args) throws Exception {
        if (args[0].equals("read")) Scan.run(args[1], "hashmap", new KryoScan());
        Job job = new Job(new Workload("orders", List.of(new Workload.Keyed("customers", "Orders", Types.STRING, event -> "customer-" + (100_000_000 + event),
                List.of(descriptor()), (event, store) -> store.set("profile", new Order(event)))), null, false));
        try (Cluster cluster = new Cluster(Map.of("state.backend.type", "rocksdb", "state.checkpoints.dir", "file://" + Cluster.WORK.resolve("checkpoints")))) {
            cluster.submit(new JobID(), Map.of(), job::build);
            job.feed(Long.parseLong(args[1]));
            cluster.savepoint(Path.of(args[2]), CANONICAL);
            cluster.cancel();
        }
        System.exit(0);
    }
}
