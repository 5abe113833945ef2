package shop;

import static shop.Stored.*;

import java.nio.file.Path;
import java.util.*;
import org.apache.flink.api.common.serialization.SimpleStringEncoder;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.sink.TwoPhaseCommitSinkFunction.StateSerializer;
import org.apache.flink.streaming.api.functions.sink.filesystem.StreamingFileSink;
import org.apache.flink.streaming.connectors.kafka.*;
import org.apache.kafka.clients.producer.ProducerRecord;

/** Adds the sinks that Flink 2 dropped. */
public final class OldSinks extends Sinks {
    private StreamingFileSink<String> files;

    public static void main(String[] args) throws Exception {
        new OldSinks().run(Path.of(args[0]), args[1]);
    }

    @Override
    void addMore(DataStream<String> lines, Path data) {
        String topic = data.getFileName().toString().replace("-data", "");
        KafkaSerializationSchema<String> schema = (line, time) -> new ProducerRecord<>(topic, line.getBytes());
        var producer = new FlinkKafkaProducer<>(topic, schema, PRODUCER, FlinkKafkaProducer.Semantic.EXACTLY_ONCE, 2);
        producer.setTransactionalIdPrefix("old-tx");
        lines.addSink(producer).uid("old-kafka-out");
        files = StreamingFileSink.forRowFormat(flinkPath(data.resolve("old-out")), new SimpleStringEncoder<String>()).withRollingPolicy(rolling()).build();
        lines.addSink(files).uid("old-files-out");
    }

    @Override
    void describeMore(Map<String, Object> record, Cluster cluster, Path checkpoint) throws Exception {
        var serializer = new StateSerializer<>(new FlinkKafkaProducer.TransactionStateSerializer(), new FlinkKafkaProducer.ContextStateSerializer());
        record.put("old-kafka-out/state", Stored.of(cluster, checkpoint, "old-kafka-out").elements("state", serializer::deserialize).stream()
                .map(state -> Json.object("open", transaction(state.getPendingTransaction()), "pending", state.getPendingCommitTransactions().stream().map(OldSinks::transaction).toList())).toList());
        Object buckets = Stored.<StreamingFileSink.BucketsBuilder<?, ?, ?>>field(files, "bucketsBuilder").createBuckets(0);
        List<Object> described = new ArrayList<>();
        for (Object state : Stored.of(cluster, checkpoint, "old-files-out").versioned("bucket-states", Stored.<SimpleVersionedSerializer<?>>field(buckets, "bucketStateSerializer"))) {
            List<Object> pending = new ArrayList<>();
            Stored.<Map<Long, List<?>>>field(state, "pendingFileRecoverablesPerCheckpoint").values().forEach(all -> all.forEach(one -> pending.add(file(field(one, "commitRecoverable")))));
            Map<String, Object> bucket = bucket(state);
            bucket.put("pendingFiles", pending);
            described.add(bucket);
        }
        record.put("old-files-out/bucket-states", described);
    }

    private static Object transaction(Object holder) { return fields(field(holder, "handle"), "transactionalId", "producerId", "epoch"); }
}
