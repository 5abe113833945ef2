package shop;

import static shop.Stored.*;

import java.nio.file.*;
import java.sql.*;
import java.util.*;
import java.util.concurrent.*;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeutils.base.array.BytePrimitiveArraySerializer;
import org.apache.flink.api.connector.source.Source;
import org.apache.flink.cdc.connectors.mysql.source.MySqlSource;
import org.apache.flink.cdc.connectors.postgres.PostgreSQLSource;
import org.apache.flink.cdc.connectors.postgres.source.PostgresSourceBuilder;
import org.apache.flink.cdc.debezium.JsonDebeziumDeserializationSchema;
import org.apache.flink.cdc.debezium.internal.DebeziumOffsetSerializer;
import org.apache.flink.streaming.api.datastream.DataStream;

/**
 * Follows a table in MySQL and one in PostgreSQL. Checkpoint 1 falls in the first scan, and the last after some changes.
 * Arguments: DIRECTORY NAME MYSQL_PORT POSTGRES_PORT.
 */
public final class Cdc {
    private static final int ROWS = 40;
    private static final Map<String, Integer> SEEN = new ConcurrentHashMap<>();
    private static volatile boolean isSlow = true;

    public static void main(String[] args) throws Exception {
        Path directory = Path.of(args[0]);
        int mysqlPort = Integer.parseInt(args[2]), postgresPort = Integer.parseInt(args[3]);
        Statement mysql = DriverManager.getConnection("jdbc:mysql://127.0.0.1:" + mysqlPort + "/?user=root").createStatement();
        Statement postgres = DriverManager.getConnection("jdbc:postgresql://127.0.0.1:" + postgresPort + "/postgres?user=postgres").createStatement();
        for (Statement server : List.of(mysql, postgres)) {
            server.execute("CREATE SCHEMA shop");
            server.execute("CREATE TABLE shop.orders (id BIGINT PRIMARY KEY, item VARCHAR(20))");
            for (int id = 0; id < ROWS; id++) server.execute("INSERT INTO shop.orders VALUES (" + id + ", 'tea')");
        }
        Map<String, Source<String, ?, ?>> sources = new TreeMap<>(Map.of(
                "mysql", MySqlSource.<String>builder().hostname("127.0.0.1").port(mysqlPort).username("root").password("").databaseList("shop").tableList("shop.orders")
                        .serverId("5400-5401").serverTimeZone("UTC").splitSize(10).deserializer(new JsonDebeziumDeserializationSchema()).build(),
                "postgres", PostgresSourceBuilder.PostgresIncrementalSource.<String>builder().hostname("127.0.0.1").port(postgresPort).username("postgres").password("").database("postgres")
                        .schemaList("shop").tableList("shop.orders").slotName("incremental").decodingPluginName("pgoutput").splitSize(10).deserializer(new JsonDebeziumDeserializationSchema()).build()));
        postgres.execute("CREATE PUBLICATION dbz_publication FOR ALL TABLES");
        try (Cluster cluster = new Cluster(settings(directory.resolve(args[1])))) {
            cluster.submit(new JobID(), Map.of("parallelism.default", "1"), env -> {
                sources.forEach((uid, source) -> count(env.fromSource(source, WatermarkStrategy.noWatermarks(), uid).uid(uid), uid, true));
                count(env.addSource(PostgreSQLSource.<String>builder().hostname("127.0.0.1").port(postgresPort).username("postgres").password("").database("postgres").schemaList("shop")
                        .tableList("shop.orders").slotName("plain").decodingPluginName("pgoutput").deserializer(new JsonDebeziumDeserializationSchema()).build()).uid("debezium"), "debezium", false);
            });
            Cluster.await("a part of the scan", () -> seen("mysql") > 11 && seen("postgres") > 11 && seen("debezium") == ROWS);
            Map<String, Object> scanning = describe(cluster, sources);
            isSlow = false;
            Cluster.await("the scan", () -> SEEN.values().stream().allMatch(count -> count >= ROWS));
            Thread.sleep(3000);
            Path between = cluster.checkpoint(); // The log is read only once a checkpoint holds the whole scan.
            Thread.sleep(3000);
            for (Statement server : List.of(mysql, postgres)) server.execute("INSERT INTO shop.orders VALUES (100, 'milk')");
            Cluster.await("the change", () -> SEEN.values().stream().allMatch(count -> count > ROWS));
            Map<String, Object> following = describe(cluster, sources);
            ResultSet binlog = mysql.executeQuery(mysql.getConnection().getMetaData().getDatabaseMinorVersion() == 0 ? "SHOW MASTER STATUS" : "SHOW BINARY LOG STATUS"), wal = postgres.executeQuery("SELECT pg_current_wal_lsn()::text, xmin::text FROM shop.orders WHERE id = 100");
            binlog.next();
            wal.next();
            following.put("servers", Json.object("file", binlog.getString("File"), "position", binlog.getLong("Position"), "gtids", binlog.getString("Executed_Gtid_Set"), "lsn", wal.getString(1), "txId", wal.getString(2)));
            Files.writeString(directory.resolve(args[1] + ".json"), Json.of(Json.object("scanning", scanning, "following", following)) + "\n");
            cluster.cancel();
            Files.delete(between.resolve("_metadata"));
        }
        System.exit(0);
    }

    private static int seen(String uid) { return SEEN.getOrDefault(uid, 0); }

    private static void count(DataStream<String> changes, String uid, boolean pauses) {
        changes.filter(change -> slowly(change, SEEN.merge(uid, 1, Integer::sum) > 11 && isSlow && pauses ? 4000 : 0) == 0).uid(uid + "-count");
    }

    private static Map<String, Object> describe(Cluster cluster, Map<String, Source<String, ?, ?>> sources) throws Exception {
        Path checkpoint = cluster.checkpoint();
        Map<String, Object> record = Json.object("checkpoint", checkpoint.getFileName().toString());
        for (var source : sources.entrySet()) {
            Stored stored = Stored.of(cluster, checkpoint, source.getKey());
            Object scan = field(stored.enumerator(source.getValue().getEnumeratorCheckpointSerializer()), "snapshotPendingSplits");
            record.put(source.getKey(), Json.object(
                    "splits", stored.versioned("SourceReaderState", source.getValue().getSplitSerializer()).stream().map(Cdc::split).toList(),
                    "status", field(scan, "assignerStatus"), "remaining", Stored.<List<?>>field(scan, "remainingSplits").size(),
                    "assigned", Stored.<Map<?, ?>>field(scan, "assignedSplits").size(), "finished", Stored.<Map<?, ?>>field(scan, "splitFinishedOffsets").size()));
        }
        record.put("debezium", Stored.of(cluster, checkpoint, "debezium").elements("offset-states",
                in -> DebeziumOffsetSerializer.INSTANCE.deserialize(BytePrimitiveArraySerializer.INSTANCE.deserialize(in)).sourceOffset));
        return record;
    }

    private static Object split(Object split) {
        Object offset = field(split, "startingOffset");
        if (offset != null) return Json.object("splitId", field(split, "splitId"), "offset", field(offset, "offset"));
        return Json.object("splitId", field(split, "splitId"), "table", field(split, "tableId").toString(), "start", field(split, "splitStart"), "end", field(split, "splitEnd"));
    }
}
