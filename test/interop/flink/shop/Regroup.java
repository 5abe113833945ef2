package shop;

import java.util.Map;
import org.apache.flink.api.common.RuntimeExecutionMode;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.state.api.*;
import org.apache.flink.state.api.functions.KeyedStateBootstrapFunction;
import org.apache.flink.state.api.functions.KeyedStateReaderFunction;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;

/** Gives a savepoint of the "savepoint" command new key groups with the State Processor API, for timing: FROM TO GROUPS. */
public final class Regroup {
    private static final OperatorIdentifier CUSTOMERS = OperatorIdentifier.forUid("customers");

    private static ValueStateDescriptor<Shop.Profile> descriptor() { return new ValueStateDescriptor<>("profile", Types.POJO(Shop.Profile.class)); }

    private static final class Read extends KeyedStateReaderFunction<String, Tuple2<String, Shop.Profile>> {
        private transient ValueState<Shop.Profile> profile;

        public void open(OpenContext context) { profile = getRuntimeContext().getState(descriptor()); }
        public void readKey(String key, Context context, Collector<Tuple2<String, Shop.Profile>> out) throws Exception { out.collect(Tuple2.of(key, profile.value())); }
    }

    private static final class Write extends KeyedStateBootstrapFunction<String, Tuple2<String, Shop.Profile>> {
        private transient ValueState<Shop.Profile> profile;

        public void open(OpenContext context) { profile = getRuntimeContext().getState(descriptor()); }
        public void processElement(Tuple2<String, Shop.Profile> entry, Context context) throws Exception { profile.update(entry.f1); }
    }

    public static void main(String[] args) throws Exception {
        StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(2, Configuration.fromMap(Map.of(
                "rest.address", "127.0.0.1", "rest.bind-address", "127.0.0.1", "jobmanager.bind-host", "127.0.0.1",
                "taskmanager.host", "127.0.0.1", "taskmanager.bind-host", "127.0.0.1", "io.tmp.dirs", System.getProperty("java.io.tmpdir"),
                "state.backend.type", "hashmap")));
        env.setRuntimeMode(RuntimeExecutionMode.BATCH);
        DataStream<Tuple2<String, Shop.Profile>> entries = SavepointReader.read(env, "file://" + args[0])
                .readKeyedState(CUSTOMERS, new Read(), Types.STRING, Types.TUPLE(Types.STRING, Types.POJO(Shop.Profile.class)));
        SavepointWriter.newSavepoint(env, Integer.parseInt(args[2]))
                .withOperator(CUSTOMERS, OperatorTransformation.bootstrapWith(entries).keyBy(entry -> entry.f0, Types.STRING).transform(new Write()))
                .write("file://" + args[1]);
        env.execute();
        System.exit(0);
    }
}
