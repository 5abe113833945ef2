package shop;

import static shop.Stored.*;

import java.nio.file.*;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.*;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.*;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.file.sink.FileSink;
import org.apache.flink.connector.file.src.*;
import org.apache.flink.connector.file.src.reader.TextLineInputFormat;
import org.apache.flink.connector.kafka.sink.*;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.metrics.groups.UnregisteredMetricsGroup;
import org.apache.flink.runtime.metrics.groups.InternalSinkCommitterMetricGroup;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.sink.filesystem.rollingpolicies.DefaultRollingPolicy;
import org.apache.flink.streaming.runtime.operators.sink.committables.CommittableCollectorSerializer;
import org.apache.kafka.clients.admin.*;

/** Copies files to Kafka and to files, exactly once, and takes a checkpoint half way. Arguments: DIRECTORY NAME. */
public class Sinks {
    static final String BOOTSTRAP = System.getProperty("bootstrap");
    static final Properties PRODUCER = new Properties();
    private static final AtomicLong READ = new AtomicLong();

    public static void main(String[] args) throws Exception {
        new Sinks().run(Path.of(args[0]), args[1]);
    }

    void addMore(DataStream<String> lines, Path data) {}

    void describeMore(Map<String, Object> record, Cluster cluster, Path checkpoint) throws Exception {}

    void run(Path directory, String name) throws Exception {
        Path data = directory.resolve(name + "-data");
        Files.createDirectories(data.resolve("in"));
        for (int file = 0; file < 5; file++) {
            Files.write(data.resolve("in/orders-" + file + ".txt"), IntStream.range(0, 9000).mapToObj(n -> "order-" + n).toList());
        }
        PRODUCER.putAll(Map.of("bootstrap.servers", BOOTSTRAP, "transaction.timeout.ms", "600000"));
        try (Admin admin = Admin.create(Map.of("bootstrap.servers", BOOTSTRAP))) {
            admin.createTopics(List.of(new NewTopic(name, 1, (short) 1))).all().get();
        }
        var source = FileSource.forRecordStreamFormat(new TextLineInputFormat(), flinkPath(data.resolve("in"))).monitorContinuously(Duration.ofHours(1)).build();
        var kafka = KafkaSink.<String>builder().setKafkaProducerConfig(PRODUCER).setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE).setTransactionalIdPrefix(name + "-tx")
                .setRecordSerializer(KafkaRecordSerializationSchema.builder().setTopic(name).setValueSerializationSchema(new SimpleStringSchema()).build()).build();
        var files = FileSink.forRowFormat(flinkPath(data.resolve("out")), new SimpleStringEncoder<String>()).withRollingPolicy(rolling()).build();
        try (Cluster cluster = new Cluster(settings(directory.resolve(name)))) {
            cluster.submit(new JobID(), Map.of(), env -> {
                DataStream<String> lines = env.fromSource(source, WatermarkStrategy.noWatermarks(), "Order files").uid("files-in")
                        .filter(line -> slowly(line, READ.incrementAndGet() > 150 ? 500 : 10) == 0).uid("slow");
                lines.sinkTo(kafka).uid("kafka-out");
                lines.sinkTo(files).uid("files-out");
                lines.map(new JavaValues(), Types.STRING).uid("java-values").setParallelism(1);
                addMore(lines, data);
            });
            Cluster.await("some lines", () -> READ.get() > 150);
            Path checkpoint = cluster.checkpoint();
            Stored in = Stored.of(cluster, checkpoint, "files-in");
            var enumerator = in.enumerator(source.getEnumeratorCheckpointSerializer());
            Map<String, Object> record = Json.object(
                    "files-in/SourceReaderState", in.versioned("SourceReaderState", source.getSplitSerializer()).stream().map(Sinks::split).toList(),
                    "enumerator", Json.object("pending", enumerator.getSplits().stream().map(split -> split.path().toString()).toList(), "discovered", enumerator.getAlreadyProcessedPaths().size()),
                    "kafka-out/writer_raw_states", Stored.of(cluster, checkpoint, "kafka-out").versioned("writer_raw_states", hidden(kafka.getWriterStateSerializer())).stream().map(Sinks::writer).toList(),
                    "kafkaCommittables", committables(Stored.of(cluster, checkpoint, "Sink Committer: kafka-out"), hidden(kafka.getCommittableSerializer()), one -> fields(one, "transactionalId", "producerId", "epoch")),
                    "files-out/writer_raw_states", Stored.of(cluster, checkpoint, "files-out").versioned("writer_raw_states", files.getWriterStateSerializer()).stream().map(Sinks::bucket).toList(),
                    "fileCommittables", committables(Stored.of(cluster, checkpoint, "Sink Committer: files-out"), files.getCommittableSerializer(),
                            one -> Json.object("bucket", one.getBucketId(), "pendingFile", file(field(one.getPendingFile(), "commitRecoverable")))),
                    "java-values/values", JavaValues.expected());
            describeMore(record, cluster, checkpoint);
            Files.writeString(directory.resolve(name + ".json"), Json.of(record) + "\n");
            cluster.cancel();
        }
        System.exit(0);
    }

    /** For a type that older connectors do not make public. */
    @SuppressWarnings("unchecked")
    private static SimpleVersionedSerializer<Object> hidden(Object serializer) { return (SimpleVersionedSerializer<Object>) serializer; }

    static DefaultRollingPolicy<String, String> rolling() {
        return DefaultRollingPolicy.builder().withMaxPartSize(new MemorySize(397)).build();
    }

    static org.apache.flink.core.fs.Path flinkPath(Path path) { return new org.apache.flink.core.fs.Path("file://" + path); }

    private static Object split(FileSourceSplit split) {
        return Json.object("path", split.path().toString(), "offset", split.offset(), "length", split.length(), "fileBytes", split.fileSize(),
                "position", split.getReaderPosition().map(at -> Json.object("offset", at.getOffset() < 0 ? null : at.getOffset(), "recordsAfterOffset", at.getRecordsAfterOffset())).orElse(null));
    }

    private static Object writer(Object state) {
        Map<String, Object> writer = fields(state, "transactionalIdPrefix", "ownedSubtaskId", "totalNumberOfOwnedSubtasks", "transactionOwnership");
        Collection<?> transactions = field(state, "precommittedTransactionalIds");
        if (transactions != null) writer.put("precommitted", transactions.stream().map(one -> fields(one, "transactionalId", "checkpointId")).toList());
        return writer;
    }

    static Map<String, Object> bucket(Object state) {
        Object inProgress = field(state, "inProgressFileRecoverable");
        return Json.object("bucket", field(state, "bucketId"), "path", field(state, "bucketPath").toString(), "inProgressFile", inProgress == null ? null : file(field(inProgress, "resumeRecoverable")));
    }

    static Object file(Object recoverable) {
        return Json.object("path", field(recoverable, "targetFile").toString(), "temporaryPath", field(recoverable, "tempFile").toString(), "bytes", field(recoverable, "offset"));
    }

    private static <T> List<Object> committables(Stored committer, SimpleVersionedSerializer<T> serializer, java.util.function.Function<T, Map<String, Object>> describe) throws Exception {
        var metrics = InternalSinkCommitterMetricGroup.wrap(UnregisteredMetricsGroup.createOperatorMetricGroup());
        List<Object> all = new ArrayList<>();
        for (Object collector : committer.versioned("streaming_committer_raw_states", new CommittableCollectorSerializer<>(serializer, 0, 2, metrics))) {
            for (Object checkpoint : Stored.<Map<?, ?>>field(collector, "checkpointCommittables").values()) {
                for (Object subtask : Stored.<Map<?, ?>>field(checkpoint, "subtasksCommittableManagers").values()) {
                    for (Object request : Stored.<Collection<?>>field(subtask, "requests")) {
                        all.add(Json.object("checkpointId", field(checkpoint, "checkpointId"), "subtask", field(subtask, "subtaskId"), "state", field(request, "state"),
                                "retries", field(request, "numRetries"), "committable", describe.apply(field(request, "committable"))));
                    }
                }
            }
        }
        return all;
    }
}
