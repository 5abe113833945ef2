package shop;

import com.esotericsoftware.kryo.*;
import com.esotericsoftware.kryo.io.*;
import java.io.Serializable;
import java.math.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.time.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.*;
import org.apache.flink.api.java.tuple.*;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.types.Row;

/** Classes that Flink hands to Kryo, and a value of each awkward kind. These are the job's jar. */
@SuppressWarnings({"unchecked", "rawtypes"})
public final class Kinds {
    static final List<String> UIDS = List.of("kinds", "accounts", "by-uuid", "by-money", "rules");

    public enum Tier { BRONZE, SILVER, GOLD }
    public enum Sign { PLUS { public int of() { return 1; } }, MINUS { public int of() { return -1; } }; public int of() { return 0; } }
    public record Point(int y, long x, String label, List<String> tags, Tier tier, Object extra) {}

    public static final class Money {
        final BigDecimal amount; final Currency currency;
        Money(long cents) { amount = BigDecimal.valueOf(cents, 2); currency = Currency.getInstance("EUR"); }
        public int hashCode() { return amount.hashCode(); }
        public boolean equals(Object other) { return other instanceof Money money && money.amount.equals(amount); }
    }

    /** A POJO with Kryo fields. */
    public static class Account { public String holder; public UUID id; public List<Money> payments; public LocalDate since; public long visits; }

    static class Coupon { final String code = "c1"; final int percent = 15; }
    static class Secret { int value = 7; }
    static class Sealed { int value = 8; }
    static class SealedTwice extends Sealed {}
    static class Javanese implements Serializable { int value = 9; String note = "by Java"; }
    public static class OneByte extends Serializer {
        public void write(Kryo kryo, Output output, Object value) { output.writeByte(1); }
        public Object read(Kryo kryo, Input input, Class type) { input.readByte(); return kryo.newInstance(type); }
    }
    static class SelfWriting implements KryoSerializable {
        int value = 1;
        public void write(Kryo kryo, Output output) { output.writeByte(2); }
        public void read(Kryo kryo, Input input) { input.readByte(); }
    }
    @DefaultSerializer(OneByte.class) static class Annotated { int value = 1; }

    static class Primitives {
        static int notStored = 1; transient int cached = 2;
        int i = Integer.MIN_VALUE; long j = Long.MIN_VALUE, k = Long.MAX_VALUE, m = (1L << 53) + 1; short s = -300; byte b = -7; char c = '€';
        float f = 0.1f; double d = -1e300, nan = Double.NaN; boolean z = true; int Upper = 1, _low = 2, é = 3;
        Integer boxed = 5, none; Long wide = -1L; Character letter = 'x'; Boolean no = false; Number number = 2.5; Serializable serial = "s"; CharSequence chars = new StringBuilder("sb");
    }
    static class Base { private int id = 1; protected String name = "base"; }
    static class Derived extends Base { private String id = "derived"; long extra = 3; }
    static class Arrayed {
        int[] ints = {1, -1}; long[] longs = {1L << 60}; short[] shorts = {-2}; char[] chars = {'a', 'é'}; float[] floats = {1.5f}; double[] doubles = {};
        boolean[] flags = {true, false}; byte[] bytes = {0, 44, -1}; String[] texts = {"a", null, "", "a"}; Integer[] boxes = {1, null}; int[][] grid = {{1}, null, {}};
        Tier[] tiers = {Tier.GOLD, null}; Sign[] signs = {Sign.MINUS}; Base[] bases = {new Derived(), null}; Base[][] nested = {{new Base()}}; Object mixed = new Object[] {1, "a", new Money[] {new Money(1)}};
        List<String>[] lists = new List[] {list("x")};
    }
    static class Enums {
        Tier tier = Tier.GOLD, same = Tier.GOLD, none; Sign sign = Sign.MINUS; Object any = Sign.PLUS; DayOfWeek day = DayOfWeek.SUNDAY; TimeUnit unit = TimeUnit.HOURS;
        EnumSet<Tier> set = EnumSet.of(Tier.BRONZE, Tier.GOLD); Set<Sign> signs = EnumSet.allOf(Sign.class), empty = EnumSet.noneOf(Sign.class);
        Map<Tier, Long> byTier = new EnumMap<>(Map.of(Tier.SILVER, 2L)); List<Sign> list = list(Sign.PLUS, Sign.PLUS); List<Tier> tiers = list(Tier.GOLD, null);
    }
    static class Box<T> { T item; List<T> more = new ArrayList<>(); Box(T item) { this.item = item; more.add(item); } }
    static class Pair<A, B> { A first; B second; Map<A, B> both = new HashMap<>(); Box<B> boxed; Pair(A a, B b) { first = a; second = b; both.put(a, b); boxed = new Box<>(b); } }
    static class Named extends Box<String> { Named() { super("named"); } }
    static class Passing<U> extends Box<U> { U own; Passing(U item) { super(item); own = item; } }
    static class Deeper extends Passing<Long> { Deeper() { super(4L); } }
    static class Bounded<N extends Number> { N number; Bounded(N number) { this.number = number; } }
    static class Generic {
        Box<String> text = new Box<>("t"); Box<List<Integer>> listed = new Box<>(list(1, 2)); Box<?> wild = new Box<>(3); Box raw = new Box<>("r");
        Pair<String, Money> pair = new Pair<>("k", new Money(5)); Named named = new Named(); Passing<Integer> passing = new Passing<>(6); Box<Long> deeper = new Deeper();
        Bounded<Integer> bounded = new Bounded<>(7); List<? extends String> upper = list("u"); List<? super Integer> lower = list(8); List<int[]> arrays = list(new int[] {1}, null);
        Map<String, List<Integer>> nested = new HashMap<>(Map.of("n", list(1, null))); List<Map<Long, String>> maps = list(new HashMap<>(Map.of(1L, "a")));
        Map<List<String>, Set<Long>> keyed = new HashMap<>(Map.of(list("k"), new HashSet<>(Set.of(2L))));
        Optional<String> some = Optional.of("o"), nothing = Optional.empty(); AtomicReference<Long> held = new AtomicReference<>(9L);
        Tuple2<String, Long> tuple = Tuple2.of("t", 1L); Map.Entry<String, Integer> entry = new AbstractMap.SimpleEntry<>("e", 1);
    }
    static class Boxes { List<Box<String>> boxes = list(new Box<>("a"), new Box<>("b")); List<Tuple2<String, Long>> tuples = list(Tuple2.of("t", 1L)); }
    static class Stale { List<Box<String>> all = list(new Box<>("a")); Box<String> best = new Box<>("b"); }
    static class Immutables {
        List<String> list = List.of("a", "b", "c"); Set<Integer> set = Set.of(1); Map<String, Long> map = Map.of("a", 1L, "b", 2L); List<Object> mixed = List.of(1, "a");
        List<Base> bases = List.of(new Base()); List<String> empty = List.of(), many = Collections.nCopies(70, "n").stream().toList();
    }
    static class Outer {
        String name = "outer"; Inner inner = new Inner();
        class Inner { int depth = name.length(), z = 1; }
        TreeSet<String> sorted(int sign) {
            TreeSet<String> set = new TreeSet<>(new Comparator<String>() { public int compare(String a, String b) { return sign * a.compareTo(b) * name.length(); } });
            set.addAll(List.of("a", "b"));
            return set;
        }
    }
    static class Node { String name; Node next, previous; Node(String name) { this.name = name; } }
    static class Bag extends ArrayList<String> { int notStored = 1; Bag() { add("b"); } }
    static class Index extends TreeMap<String, Integer> { Index() { put("i", 1); } }
    static class Lru<K, V> extends LinkedHashMap<K, V> {}
    static class Stamp extends Date { Stamp() { super(5); } }
    static class Trouble extends IllegalStateException { Trouble() { super("trouble"); setStackTrace(new StackTraceElement[0]); } }
    static class Subclassed { Bag bag = new Bag(); Index index = new Index(); Lru<String, Long> lru = new Lru<>(); Date stamp = new Stamp(); { lru.put("l", 1L); } }
    static class Times {
        Instant instant = Instant.ofEpochSecond(-5, 123_456_789); LocalDate date = LocalDate.of(-44, 3, 15); LocalTime noon = LocalTime.NOON, minute = LocalTime.of(1, 2), exact = LocalTime.of(1, 2, 3, 4000);
        LocalDateTime local = LocalDateTime.of(2026, 7, 1, 8, 30, 5); ZoneId zone = ZoneId.of("Asia/Kathmandu"), fixed = ZoneOffset.ofTotalSeconds(-3723);
        OffsetDateTime offset = local.atOffset(ZoneOffset.ofHours(-3)); OffsetTime clock = noon.atOffset(ZoneOffset.UTC);
        ZonedDateTime summer = local.atZone(ZoneId.of("America/New_York")), utc = local.atZone(ZoneId.of("UTC")), bare = local.atZone(ZoneOffset.ofHours(2));
        ZonedDateTime twice = LocalDateTime.of(2026, 10, 25, 2, 30).atZone(ZoneId.of("Europe/Berlin"));
        Duration duration = Duration.ofMillis(90_061_500), negative = Duration.ofMillis(-61_500), brief = Duration.ofMillis(-500), zero = Duration.ZERO;
        Period period = Period.of(1, -2, 0); Year year = Year.of(2026); YearMonth month = YearMonth.of(2026, 2); MonthDay day = MonthDay.of(12, 3);
    }

    static <T> List<T> list(T... items) { return new ArrayList<>(Arrays.asList(items)); }

    private static <C extends Collection> C filled(C collection) { collection.addAll(List.of("b", "a")); return collection; }

    private static <M extends Map> M filled(M map) { map.putAll(Map.of("b", 2, "a", 1)); return map; }

    private static Object ring() {
        Node a = new Node("a"), b = new Node("b");
        a.next = b;
        b.previous = a;
        List<Object> all = list(a, b);
        all.add(all);
        return all;
    }

    static SortedMap<String, Object> values() throws Exception {
        SortedMap<String, Object> all = new TreeMap<>();
        Money shared = new Money(-123_456);
        Calendar calendar = new GregorianCalendar(TimeZone.getTimeZone("Europe/Paris"));
        calendar.setTimeInMillis(1_767_225_600_123L);
        java.sql.Timestamp early = new java.sql.Timestamp(-1500);
        early.setNanos(500_000_001);
        Object[] pairs = {
            "primitives", new Primitives(), "hidden field", new Derived(), "arrays", new Arrayed(), "enums", new Enums(), "enum with a body", Sign.MINUS,
            "generics", new Generic(), "generic elements", new Boxes(), "stale 1", new Stale(), "stale 2", new Stale(), "bare generic", new Pair<>(1, "b"), "immutable fields", new Immutables(), "subclasses", new Subclassed(),
            "inner class", new Outer(), "anonymous comparator", new Outer().sorted(1), "cycles", ring(), "shared", list(shared, shared, "x", "x"), "times", new Times(),
            "record", new Point(1, -2, null, list("t"), Tier.SILVER, shared), "registered", list(new Coupon(), new Coupon()),
            "custom, registered", list("before", new Secret()), "custom, by default", new SealedTwice(), "custom, by itself", new SelfWriting(), "custom, by annotation", new Annotated(),
            "java serializer", list(new Javanese(), new Javanese()), "throwables", list(new Trouble(), "between", new Trouble()),
            "jdk strings", list("", "a", "ab", "x".repeat(32), "y".repeat(63), "z".repeat(64), "w".repeat(200), "naïve 🛒\0", new StringBuffer("buffer")),
            "jdk numbers", list(1, 2L, 3.5f, 4.5, (short) 5, (byte) 6, 'c', true, null, BigInteger.ZERO, BigInteger.TWO.pow(100).negate(), BigDecimal.ONE, new BigDecimal("-12345678.90123"), new BigDecimal("1e3"), new BigDecimal("123456789012345678901234567890.5")),
            "jdk dates", list(new Date(-1), new java.sql.Date(86_400_000), new java.sql.Time(1000), new java.sql.Timestamp(1_767_225_600_123L), early, calendar, TimeZone.getTimeZone("Asia/Tokyo")),
            "jdk values", list(new UUID(-1, 5), Locale.CANADA_FRENCH, Locale.GERMAN, URI.create("urn:a:b"), new URL("http://127.0.0.1:8/p?q#f"), java.util.regex.Pattern.compile("a+"), BitSet.valueOf(new long[] {5, 1L << 63}),
                    InetSocketAddress.createUnresolved("host", 80), new java.io.File("/a/b"), String.class, int.class, Long.class, new Object()),
            "jdk charset", StandardCharsets.UTF_8, "jdk buffer", list(ByteBuffer.wrap(new byte[] {1, 2, 3, 4}, 1, 2), "after"),
            "jdk optionals", list(OptionalInt.of(-1), OptionalLong.of(1L << 40), OptionalDouble.of(0.5), OptionalInt.empty(), Optional.of(list(1))),
            "jdk atomics", list(new AtomicInteger(-1), new AtomicLong(1L << 40), new AtomicBoolean(true), new AtomicReference<>("r"), new AtomicLongArray(new long[] {1})),
            "jdk statistics", java.util.stream.LongStream.of(1, 5).summaryStatistics(),
            "jdk lists", list(filled(new LinkedList()), filled(new ArrayDeque()), filled(new Vector()), filled(new Stack()), filled(new CopyOnWriteArrayList()), filled(new ConcurrentLinkedQueue()), filled(new LinkedBlockingDeque()),
                    filled(new PriorityQueue(Collections.reverseOrder())), new PriorityQueue(), Arrays.asList(1, 2), Collections.emptyList(), Collections.singletonList(null), list(null, null), list(1, 2, 3).subList(1, 2)),
            "jdk sets", list(filled(new HashSet()), filled(new LinkedHashSet()), filled(new TreeSet(String.CASE_INSENSITIVE_ORDER)), new TreeSet(Comparator.naturalOrder()), filled(new ConcurrentSkipListSet()), filled(ConcurrentHashMap.newKeySet()),
                    Collections.emptySet(), Collections.singleton(1), filled(new HashMap()).keySet(), filled(Collections.newSetFromMap(new HashMap()))),
            "jdk maps", list(filled(new LinkedHashMap()), filled(new TreeMap(Collections.reverseOrder(String.CASE_INSENSITIVE_ORDER))), new TreeMap(), filled(new Hashtable()), filled(new Properties()), filled(new ConcurrentHashMap()),
                    filled(new ConcurrentSkipListMap()), filled(new IdentityHashMap()), Collections.emptyMap(), Collections.singletonMap(1, null), filled(new TreeMap()).values()),
            "jdk wrappers", list(Collections.unmodifiableList(list(1)), Collections.unmodifiableMap(filled(new HashMap())), Collections.unmodifiableSortedSet(filled(new TreeSet())), Collections.synchronizedList(list(2)),
                    List.of(), List.of(1, 2, 3), Set.of("s"), Map.of(1, "a"), Map.entry("k", 1)),
            "jdk times", list(Instant.EPOCH, LocalDate.of(2026, 1, 31), Duration.ofDays(2), Month.MAY),
            "flink classes", list(Tuple3.of(1, "a", null), Tuple11.of(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10), Row.of(1, "r"), new TimeWindow(1, 2)),
        };
        for (int at = 0; at < pairs.length; at += 2) all.put((String) pairs[at], pairs[at + 1]);
        return all;
    }
}
