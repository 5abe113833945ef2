package shop;

import java.util.*;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.*;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.sink.DiscardingSink;
import org.apache.flink.streaming.api.functions.source.SourceFunction;
import org.apache.flink.util.Collector;

/**
 * A job that writes its keys once, so that its files grow old, and that retains one checkpoint.
 *
 * ROOT KEYS            prints a line once the keys are written, and checkpoints every second until it is killed
 * ROOT KEYS SNAPSHOT   prints how many of the keys have their value in the snapshot
 */
public final class Live {
    private static final AtomicLong SEEN = new AtomicLong(), FOUND = new AtomicLong();

    private static final class Keys implements SourceFunction<Long> {
        private final long count;
        private volatile boolean isRunning = true;

        Keys(long count) { this.count = count; }

        public void run(SourceContext<Long> context) throws Exception {
            synchronized (context.getCheckpointLock()) {
                for (long key = 0; key < count; key++) context.collect(key);
            }
            while (isRunning) Thread.sleep(100);
        }

        public void cancel() { isRunning = false; }
    }

    private static final class Keep extends KeyedProcessFunction<Long, Long, Long> {
        private transient ValueState<String> state;

        @Override
        public void open(OpenContext context) { state = getRuntimeContext().getState(new ValueStateDescriptor<>("name", Types.STRING)); }

        public void processElement(Long key, Context context, Collector<Long> out) throws Exception {
            String name = UUID.nameUUIDFromBytes(key.toString().getBytes()).toString();
            if (name.equals(state.value())) FOUND.incrementAndGet();
            else state.update(name);
            SEEN.incrementAndGet();
        }
    }

    public static void main(String[] args) {
        long keys = Long.parseLong(args[1]);
        Map<String, String> settings = new HashMap<>(Map.of(
                "state.backend.type", "rocksdb",
                "state.backend.incremental", "true",
                "state.checkpoints.dir", "file://" + args[0],
                "parallelism.default", "1"));
        if (args.length > 2) settings.put("execution.state-recovery.path", args[2]);
        else settings.putAll(Map.of("execution.checkpointing.interval", "1 s", "execution.checkpointing.min-pause", "0 s"));
        try {
            new Cluster(settings).submit(new JobID(), Map.of(), env -> env.addSource(new Keys(keys)).uid("keys")
                    .keyBy(key -> key, Types.LONG).process(new Keep()).uid("keep").addSink(new DiscardingSink<>()));
            Cluster.await("every key", () -> SEEN.get() == keys);
            System.out.println(FOUND.get());
            if (args.length == 2) System.in.read();
        } catch (Throwable e) {
            e.printStackTrace();
            System.exit(1);
        }
        System.exit(0);
    }
}
