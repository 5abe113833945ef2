package shop;

import java.lang.reflect.Array;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.math.BigDecimal;
import java.util.*;
import java.util.stream.Collectors;
import org.apache.flink.api.java.tuple.Tuple;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.types.Row;

/** Turns state objects into the plain JSON of the expected files. */
final class Json {
    /** Marks a class that Flink hands to Kryo. */
    interface Opaque {}

    /** Spells the types that only some jobs have, and returns null for any other. */
    static java.util.function.Function<Object, Object> simplify = value -> null;

    /** Text that is JSON already. */
    record Raw(String text) {}

    static Map<String, Object> object(Object... pairs) {
        Map<String, Object> map = new LinkedHashMap<>();
        for (int i = 0; i < pairs.length; i += 2) map.put((String) pairs[i], pairs[i + 1]);
        return map;
    }

    static String entry(String uid, String state, Object key, Object namespace, Object mapKey, Object value) {
        Map<String, Object> line = object("operator", uid, "state", state, "key", key);
        if (namespace instanceof TimeWindow) line.put("window", namespace);
        if (mapKey != null) line.put("mapKey", mapKey);
        line.put("value", value);
        return of(line);
    }

    static String timer(String uid, String state, Object key, Object namespace, long timestamp) {
        Map<String, Object> line = object("operator", uid, "state", state, "key", key);
        if (namespace instanceof TimeWindow) line.put("window", namespace);
        line.put("timestamp", timestamp);
        return of(line);
    }

    static String of(Object v) {
        if (v == null) return "null";
        Object simpler = simplify.apply(v);
        if (simpler != null) return of(simpler);
        if (v instanceof Raw raw) return raw.text();
        if (v instanceof Opaque) return "{\"opaque\":true}";
        if (v instanceof BigDecimal d) return quote(d.toPlainString());
        if (v instanceof Number || v instanceof Boolean) return v.toString();
        if (v instanceof String || v instanceof Enum) return quote(v.toString());
        if (v instanceof TimeWindow w) return of(object("start", w.getStart(), "end", w.getEnd()));
        if (v instanceof Map<?, ?> map) {
            return map.entrySet().stream()
                    .map(e -> quote(e.getKey().toString()) + ":" + of(e.getValue()))
                    .collect(Collectors.joining(",", "{", "}"));
        }
        List<Object> items = new ArrayList<>();
        if (v instanceof Iterable<?> all) all.forEach(items::add);
        else if (v instanceof Tuple t) for (int i = 0; i < t.getArity(); i++) items.add(t.getField(i));
        else if (v instanceof Row r) for (int i = 0; i < r.getArity(); i++) items.add(r.getField(i));
        else if (v.getClass().isArray()) for (int i = 0; i < Array.getLength(v); i++) items.add(Array.get(v, i));
        else return of(fields(v));
        return items.stream().map(Json::of).collect(Collectors.joining(",", "[", "]"));
    }

    private static Map<String, Object> fields(Object pojo) {
        Map<String, Object> map = new TreeMap<>();
        try {
            for (Field f : pojo.getClass().getFields()) {
                if (!Modifier.isStatic(f.getModifiers())) map.put(f.getName(), f.get(pojo));
            }
        } catch (IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
        return map;
    }

    static String quote(String s) {
        StringBuilder out = new StringBuilder("\"");
        for (char c : s.toCharArray()) {
            if (c == '"' || c == '\\') out.append('\\').append(c);
            else if (c < 0x20) out.append(String.format("\\u%04x", (int) c));
            else out.append(c);
        }
        return out.append('"').toString();
    }
}
