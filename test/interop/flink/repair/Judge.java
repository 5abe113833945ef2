package shop;

import java.io.*;
import java.nio.file.Path;
import java.util.*;
import java.util.concurrent.*;
import org.apache.flink.api.common.JobID;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Runs {@link Patient} once for each line of standard input, on one cluster, and answers with a line of JSON.
 * A word with = is an option of Flink's or of the job's. The others are steps, done in order.
 */
public final class Judge {
    static final Queue<String> SAID = new ConcurrentLinkedQueue<>();

    public static void main(String[] args) throws Exception {
        try (Cluster cluster = new Cluster(Map.of("heartbeat.timeout", "600000", "pekko.ask.timeout", "120 s"))) {
            BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
            for (String line; (line = in.readLine()) != null; ) System.out.println(Json.of(run(cluster, line.split(" "))));
        }
        System.exit(0);
    }

    private static Map<String, Object> run(Cluster cluster, String[] words) {
        Map<String, String> options = new HashMap<>();
        List<String> steps = new ArrayList<>();
        for (String word : words) {
            if (word.contains("=")) options.put(word.split("=", 2)[0], word.split("=", 2)[1]);
            else steps.add(word);
        }
        Map<String, Object> answer = new LinkedHashMap<>();
        Script.EVENTS.clear();
        SAID.clear();
        try {
            cluster.submit(new JobID(), options, env -> Patient.build(env, options));
            for (String step : steps) perform(cluster, step.split(":"), options, answer);
            answer.put("said", new ArrayList<>(SAID));
        } catch (Exception e) {
            StringJoiner causes = new StringJoiner("\n");
            for (Throwable cause = e; cause != null; cause = cause.getCause()) causes.add(cause.toString());
            answer.put("failure", causes.toString());
        }
        try {
            cluster.cancel();
        } catch (Exception e) {
            // The job has failed already.
        }
        return answer;
    }

    private static void perform(Cluster cluster, String[] step, Map<String, String> options, Map<String, Object> answer) throws Exception {
        switch (step[0]) {
            case "feed" -> {
                for (long event = Long.parseLong(step[1]); event < Long.parseLong(step[2]); event++) Script.EVENTS.add(event);
                Cluster.await("the source", Script.EVENTS::isEmpty);
            }
            case "ask" -> {
                for (long key = 0; key < Patient.KEYS; key++) Script.EVENTS.add(~key);
                Script.EVENTS.add(Script.END_OF_TIME);
                Cluster.await("the source", Script.EVENTS::isEmpty);
                // A barrier passes every operator after all that came before it.
                cluster.savepoint(Cluster.WORK.resolve("barriers"), SavepointFormatType.NATIVE);
            }
            case "produce" -> produce(options.get("topic"), Integer.parseInt(step[1]));
            case "consume" -> Cluster.await("records", () -> SAID.size() >= Integer.parseInt(step[1]));
            case "checkpoint" -> answer.put(step[0], cluster.checkpoint().toString());
            case "canonical", "native" -> answer.put(step[0], cluster.savepoint(
                    Path.of(options.get("savepoints")), SavepointFormatType.valueOf(step[0].toUpperCase())).toString());
            default -> throw new IllegalArgumentException(step[0]);
        }
    }

    /** As many more records in each of the topic's two partitions. */
    private static void produce(String topic, int count) throws Exception {
        try (Producer<String, String> producer = new KafkaProducer<>(broker(), new StringSerializer(), new StringSerializer())) {
            for (int n = 0; n < 2 * count; n++) producer.send(new ProducerRecord<>(topic, n % 2, null, "record")).get();
        }
    }

    static void createTopic(String topic) throws Exception {
        try (Admin admin = Admin.create(broker())) {
            if (!admin.listTopics().names().get().contains(topic)) admin.createTopics(List.of(new NewTopic(topic, 2, (short) 1))).all().get();
        }
    }

    private static Map<String, Object> broker() { return Map.of("bootstrap.servers", System.getProperty("bootstrap")); }
}
