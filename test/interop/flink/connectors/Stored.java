package shop;

import java.lang.reflect.*;
import java.nio.file.*;
import java.util.*;
import org.apache.flink.api.common.typeutils.base.array.BytePrimitiveArraySerializer;
import org.apache.flink.core.io.*;
import org.apache.flink.core.memory.*;
import org.apache.flink.runtime.checkpoint.OperatorState;
import org.apache.flink.runtime.state.OperatorStateHandle;

/** What a checkpoint holds for one operator, to hand to the connector's own deserializers. */
record Stored(OperatorState operator) {
    interface Reading<T> {
        T read(DataInputView in) throws Exception;
    }

    static Stored of(Cluster cluster, Path checkpoint, String uid) throws Exception {
        for (OperatorState operator : Snapshot.load(checkpoint).metadata().getOperatorStates()) {
            if (uid.equals(cluster.operators.get(operator.getOperatorID().toHexString())[0])) return new Stored(operator);
        }
        throw new IllegalStateException("No operator has the uid " + uid);
    }

    <T> List<T> elements(String state, Reading<T> reading) throws Exception {
        List<T> elements = new ArrayList<>();
        for (var subtask : new TreeMap<>(operator.getSubtaskStates()).values()) {
            for (OperatorStateHandle handle : subtask.getManagedOperatorState()) {
                for (long at : handle.getStateNameToPartitionOffsets().get(state).getOffsets()) {
                    try (var in = handle.openInputStream()) {
                        in.seek(at);
                        elements.add(reading.read(new DataInputViewStreamWrapper(in)));
                    }
                }
            }
        }
        return elements;
    }

    <T> List<T> versioned(String state, SimpleVersionedSerializer<T> serializer) throws Exception {
        return elements(state, in -> SimpleVersionedSerialization.readVersionAndDeSerialize(serializer, BytePrimitiveArraySerializer.INSTANCE.deserialize(in)));
    }

    <T> T enumerator(SimpleVersionedSerializer<T> serializer) throws Exception {
        DataInputDeserializer in = new DataInputDeserializer(operator.getCoordinatorState().asBytesIfInMemory().orElseThrow());
        in.readInt();
        return SimpleVersionedSerialization.readVersionAndDeSerialize(serializer, in);
    }

    /** Most of the connectors' state classes are private to their packages. Null where this release lacks the field. */
    @SuppressWarnings("unchecked")
    static <T> T field(Object owner, String name) {
        for (Class<?> type = owner.getClass(); type != null; type = type.getSuperclass()) {
            try {
                Field field = type.getDeclaredField(name);
                field.setAccessible(true);
                return (T) field.get(owner);
            } catch (NoSuchFieldException inParent) {
                continue;
            } catch (IllegalAccessException e) {
                throw new IllegalStateException(e);
            }
        }
        return null;
    }

    static Map<String, Object> fields(Object owner, String... names) {
        Map<String, Object> fields = new LinkedHashMap<>();
        for (String name : names) if (field(owner, name) != null) fields.put(name, field(owner, name));
        return fields;
    }

    static Long slowly(Object record, long milliseconds) throws InterruptedException {
        Thread.sleep(milliseconds);
        return 0L;
    }

    /** Small state stays inside _metadata, and back pressure does not hold a checkpoint up for long. */
    static Map<String, String> settings(Path root) {
        return Map.of("execution.checkpointing.dir", "file://" + root, "state.storage.fs.memory-threshold", "1mb", "execution.checkpointing.create-subdir", "false",
                "execution.checkpointing.num-retained", "5", "taskmanager.memory.segment-size", "4kb");
    }
}
