package shop;

import java.io.*;
import java.math.*;
import java.time.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.*;
import org.apache.flink.api.common.functions.MapFunction;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.runtime.state.*;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;

/** Keeps values in Java's own serialization, each beside the plain data that it stands for. */
final class JavaValues implements MapFunction<String, String>, CheckpointedFunction {
    static class Party implements Serializable {
        String name = "Zoë 🛒";
        transient String secret = "not stored";
    }

    static class Customer extends Party {
        long id = Long.MAX_VALUE;
        float share = 0.1f;
        char grade = 'A';
        Customer referrer = this;
        List<String> tags = new ArrayList<>(List.of("new"));
        List<String> sameTags = tags;
    }

    record Line(String sku, int quantity) implements Serializable {}

    static class Basket extends ArrayList<String> {
        int version = 2;
    }

    static class Handwritten implements Serializable {
        int kept = 1;

        private void writeObject(ObjectOutputStream out) throws IOException {
            out.defaultWriteObject();
            out.writeShort(7);
            out.writeObject("more");
        }
    }

    private static Object[][] pairs() {
        Map<String, Integer> map = Map.of("a", 1, "b", 2);
        List<Integer> list = List.of(3, 1, 2), sorted = List.of(1, 2, 3);
        Basket basket = new Basket();
        basket.add("tea");
        Instant at = Instant.parse("2026-03-04T05:06:07.123456789Z");
        Vector<Integer> vector = new Vector<>(10);
        vector.addAll(list);
        List<Object[]> pairs = new ArrayList<>();
        for (Object same : List.of("text", 7, -8L, 1.5, 0.1f, true, (byte) -1, (short) 300, DayOfWeek.MONDAY, new BigDecimal("-1234.50"), new BigInteger("-123456789012345678901234567890"),
                new int[] {1, 2}, new String[] {"a", null})) {
            pairs.add(new Object[] {same, same});
        }
        for (Object text : List.of('x', new UUID(0xf23456789abcdef0L, 0x8000000000000001L), at, LocalDate.of(2026, 3, 4), LocalTime.of(5, 6, 7), LocalDateTime.of(2026, 3, 4, 5, 6, 7, 120_000_000),
                Duration.ofSeconds(3725, 500_000_000), Period.of(1, 2, 3), ZoneId.of("Europe/Paris"), OffsetDateTime.of(2026, 3, 4, 5, 6, 7, 0, ZoneOffset.ofHoursMinutes(-3, -30)),
                ZonedDateTime.of(2026, 3, 4, 5, 6, 7, 0, ZoneId.of("Europe/Paris")), YearMonth.of(2026, 3), new StringBuilder("built"))) {
            pairs.add(new Object[] {text, text.toString()});
        }
        for (Object ordered : List.of(list, new ArrayList<>(list), new LinkedList<>(list), new ArrayDeque<>(list), vector, Arrays.asList(3, 1, 2), new CopyOnWriteArrayList<>(list),
                Collections.unmodifiableList(new ArrayList<>(list)), Collections.synchronizedList(new LinkedList<>(list)))) {
            pairs.add(new Object[] {ordered, list});
        }
        for (Object set : List.of(new HashSet<>(list), new LinkedHashSet<>(list), new TreeSet<>(list), Set.copyOf(list), Collections.unmodifiableSet(new HashSet<>(list)))) pairs.add(new Object[] {set, sorted});
        for (Object any : List.of(map, new HashMap<>(map), new LinkedHashMap<>(map), new TreeMap<>(map), new ConcurrentHashMap<>(map), new Hashtable<>(map), Collections.unmodifiableMap(new HashMap<>(map)))) {
            pairs.add(new Object[] {any, map});
        }
        pairs.addAll(List.of(new Object[][] {
            {LocalTime.of(5, 0), "05:00:00"},
            {new Date(at.toEpochMilli()), "2026-03-04T05:06:07.123Z"},
            {java.sql.Timestamp.from(at), at.toString()},
            {new AtomicLong(5), 5},
            {new byte[] {0, -1}, Map.of("$hex", "00ff")},
            {Collections.emptyList(), List.of()},
            {Collections.emptyMap(), Map.of()},
            {Collections.singletonList("one"), List.of("one")},
            {Collections.singletonMap("k", "v"), Map.of("k", "v")},
            {EnumSet.of(DayOfWeek.MONDAY, DayOfWeek.FRIDAY), List.of("FRIDAY", "MONDAY")},
            {new EnumMap<>(Map.of(DayOfWeek.MONDAY, 1)), Map.of("MONDAY", 1)},
            {new Line("sku-1", 2), Map.of("sku", "sku-1", "quantity", 2)},
            {basket, Map.of("version", 2, "$items", List.of("tea"))},
            {new Handwritten(), Map.of("kept", 1, "$written", List.of(Map.of("$hex", "0007"), "more"))},
            {new Customer(), Map.of("name", "Zoë 🛒", "id", Long.MAX_VALUE, "share", 0.1f, "grade", "A", "referrer", Map.of("$cycle", true), "tags", List.of("new"), "sameTags", List.of("new"))},
        }));
        return pairs.toArray(Object[][]::new);
    }

    static List<Object> expected() { return Arrays.stream(pairs()).map(pair -> pair[1]).toList(); }

    public String map(String line) { return line; }

    public void snapshotState(FunctionSnapshotContext context) {}

    public void initializeState(FunctionInitializationContext context) throws Exception {
        var state = context.getOperatorStateStore().getListState(new ListStateDescriptor<>("values", new JavaSerializer<>()));
        for (Object[] pair : pairs()) state.add((Serializable) pair[0]);
    }
}
