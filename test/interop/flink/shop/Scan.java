package shop;

import java.io.*;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Map;
import org.apache.flink.api.common.RuntimeExecutionMode;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.state.api.OperatorIdentifier;
import org.apache.flink.state.api.SavepointReader;
import org.apache.flink.state.api.functions.KeyedStateReaderFunction;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.util.Collector;

/** Reads a savepoint of the "savepoint" command with the State Processor API, for timing: DIR BACKEND count|ndjson. */
public final class Scan extends KeyedStateReaderFunction<String, Long> {
    private static final java.util.concurrent.atomic.LongAdder KEYS = new java.util.concurrent.atomic.LongAdder();
    static final Writer OUT = new BufferedWriter(new OutputStreamWriter(new FileOutputStream(FileDescriptor.out), StandardCharsets.UTF_8), 1 << 16);

    private final boolean print;
    private transient ValueState<Shop.Profile> profile;

    private Scan(boolean print) { this.print = print; }

    @Override
    public void open(OpenContext context) {
        profile = getRuntimeContext().getState(new ValueStateDescriptor<>("profile", Types.POJO(Shop.Profile.class)));
    }

    @Override
    public void readKey(String key, Context context, Collector<Long> out) throws Exception {
        Shop.Profile p = profile.value();
        KEYS.increment();
        if (!print) return;
        // Spelled out, so that the timing does not include the reflection in Json.
        OUT.write("{\"operator\":\"customers\",\"state\":\"profile\",\"key\":\"" + key + "\",\"value\":{\"address\":"
                + (p.address == null ? "null" : "{\"city\":" + Json.of(p.address.city) + ",\"postcode\":" + Json.of(p.address.postcode) + "}")
                + ",\"member\":" + p.member + ",\"name\":\"" + p.name + "\",\"orders\":" + p.orders + ",\"rating\":" + p.rating
                + ",\"referrer\":" + p.referrer + "}}\n");
    }

    public static void main(String[] args) throws Exception { run(args[0], args[1], new Scan(args[2].equals("ndjson"))); }

    /** Ends the process. */
    static void run(String savepoint, String backend, KeyedStateReaderFunction<String, Long> reader) throws Exception {
        StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(2, Configuration.fromMap(Map.of(
                "rest.address", "127.0.0.1", "rest.bind-address", "127.0.0.1", "jobmanager.bind-host", "127.0.0.1",
                "taskmanager.host", "127.0.0.1", "taskmanager.bind-host", "127.0.0.1", "io.tmp.dirs", System.getProperty("java.io.tmpdir"),
                "state.backend.type", backend)));
        env.setRuntimeMode(RuntimeExecutionMode.BATCH);
        SavepointReader.read(env, "file://" + Path.of(savepoint).toAbsolutePath())
                .readKeyedState(OperatorIdentifier.forUid("customers"), reader, Types.STRING, Types.LONG)
                .sinkTo(new DiscardingSink<>());
        env.execute();
        OUT.flush();
        System.err.println(KEYS.sum() + " keys");
        System.exit(0);
    }
}
