package shop;

import java.nio.file.*;
import java.util.*;
import org.apache.flink.api.common.JobID;
import org.apache.flink.table.api.*;
import org.apache.flink.table.api.bridge.java.*;
import org.apache.flink.table.api.internal.TableEnvironmentImpl;

/**
 * SQL queries over rows in which every value gives its column away: a text starts with the column's name, and
 * `cents` and `id` have ranges of their own. Arguments: DIRECTORY NAME.
 * A NAME that starts with `compiled` runs and keeps a compiled plan, and any other keeps the JSON plan.
 */
public final class Queries {
    private static final String WINDOWED = "TABLE(TUMBLE(TABLE orders, DESCRIPTOR(ts), INTERVAL '1' DAY))";
    private static final List<String> QUERIES = List.of(
            "SELECT customer, COUNT(*) AS n, AVG(cents) AS mean, MAX(item) AS last_item, COUNT(DISTINCT item) AS items FROM orders GROUP BY customer",
            "SELECT item, SUM(total) AS spent, MIN(customer) AS first_customer FROM (SELECT item, customer, SUM(cents) AS total FROM orders GROUP BY item, customer) GROUP BY item",
            "SELECT id, item, reason FROM orders LEFT JOIN (SELECT refunded, MAX(reason) AS reason FROM refunds GROUP BY refunded) ON id = refunded",
            "SELECT id, item, reason FROM orders o JOIN refunds r ON id = refunded AND o.ts BETWEEN r.rts - INTERVAL '1' DAY AND r.rts + INTERVAL '1' DAY",
            "SELECT customer, item, address FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY customer ORDER BY ts DESC) AS rn FROM orders) WHERE rn = 1",
            "SELECT item, id, cents FROM (SELECT item, id, cents, ROW_NUMBER() OVER (PARTITION BY item ORDER BY cents DESC, id) AS rn FROM orders) WHERE rn <= 2",
            "SELECT item, SUM(cents) AS total, MAX(customer) AS last_customer FROM " + WINDOWED + " GROUP BY item, window_start, window_end",
            "SELECT customer, item, SUM(cents) OVER (PARTITION BY customer ORDER BY ts ROWS 2 PRECEDING) AS recent FROM orders");

    /** Tells how far the sources are. */
    public static final class Last extends org.apache.flink.table.functions.ScalarFunction {
        static volatile int number;

        public Integer eval(Integer n) { return number = n; }
    }

    private static String table(String name, String id, String time, String columns) {
        return "CREATE TABLE " + name + " (n INT, " + id + " AS n + 7000, " + columns + ", " + time + " AS TO_TIMESTAMP_LTZ(seen(n) * 1000, 3), WATERMARK FOR " + time + " AS " + time + " - INTERVAL '2' SECOND) WITH "
                + "('connector' = 'datagen', 'rows-per-second' = '3', 'fields.n.kind' = 'sequence', 'fields.n.start' = '0', 'fields.n.end' = '300')";
    }

    public static void main(String[] args) throws Exception {
        Path directory = Path.of(args[0]);
        try (Cluster cluster = new Cluster(Stored.settings(directory.resolve(args[1])))) {
            cluster.submit(new JobID(), Map.of("parallelism.default", "1", "pipeline.max-parallelism", "2"), env -> {
                StreamTableEnvironment tables = StreamTableEnvironment.create(env);
                tables.createTemporarySystemFunction("seen", Last.class);
                tables.executeSql(table("orders", "id", "ts", "customer AS 'customer-' || CAST(n % 3 AS STRING), item AS 'item-' || CAST(n % 2 AS STRING), cents AS n + 500, "
                        + "address AS CAST(ROW('city-' || CAST(n AS STRING), 'street-1') AS ROW<city STRING, street STRING>)"));
                tables.executeSql(table("refunds", "refunded", "rts", "reason AS 'reason-' || CAST(n AS STRING)"));
                StreamStatementSet inserts = tables.createStatementSet();
                for (String query : QUERIES) {
                    Table result = tables.sqlQuery(query);
                    String sink = "sink" + QUERIES.indexOf(query);
                    tables.createTable(sink, TableDescriptor.forConnector("blackhole").schema(Schema.newBuilder().fromRowDataType(result.getResolvedSchema().toSinkRowDataType()).build()).build());
                    inserts.addInsert(sink, result);
                }
                CompiledPlan compiled = args[1].startsWith("compiled") ? inserts.compilePlan() : null;
                if (compiled == null) inserts.attachAsDataStream();
                else ((TableEnvironmentImpl) tables).getPlanner().translatePlan(Stored.field(compiled, "internalPlan")).forEach(env::addOperator);
                Files.writeString(directory.resolve(args[1] + ".json"), compiled == null ? env.getExecutionPlan() : compiled.asJsonString());
            });
            Cluster.await("some rows", () -> Last.number >= 8);
            cluster.checkpoint();
            cluster.cancel();
        }
        System.exit(0);
    }
}
