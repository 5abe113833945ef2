package shop;

import java.util.List;
import java.util.Queue;
import java.util.concurrent.*;
import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.connector.source.*;
import org.apache.flink.core.io.InputStatus;
import org.apache.flink.core.io.SimpleVersionedSerializer;

/** Emits what the test queues, and keeps no position. No timer or window fires before {@link #END_OF_TIME}. */
final class Script implements Source<Long, GatedSource.Position, Long> {
    static final Queue<Long> EVENTS = new ConcurrentLinkedQueue<>();
    static final long END_OF_TIME = Long.MAX_VALUE - 1;

    private final GatedSource plumbing = new GatedSource(true);

    public SourceReader<Long, GatedSource.Position> createReader(SourceReaderContext context) {
        return new SourceReader<>() {
            public InputStatus pollNext(ReaderOutput<Long> out) {
                Long event = EVENTS.peek();
                if (event == null) return InputStatus.NOTHING_AVAILABLE;
                if (event == END_OF_TIME) out.emitWatermark(new Watermark(END_OF_TIME));
                else out.collect(event, Math.max(event, 0) * 1000);
                EVENTS.remove();
                return InputStatus.MORE_AVAILABLE;
            }

            public CompletableFuture<Void> isAvailable() { return new CompletableFuture<Void>().completeOnTimeout(null, 20, TimeUnit.MILLISECONDS); }
            public List<GatedSource.Position> snapshotState(long id) { return List.of(); }
            public void addSplits(List<GatedSource.Position> splits) {}
            public void start() {}
            public void notifyNoMoreSplits() {}
            public void close() {}
        };
    }

    public Boundedness getBoundedness() { return Boundedness.CONTINUOUS_UNBOUNDED; }
    public SplitEnumerator<GatedSource.Position, Long> createEnumerator(SplitEnumeratorContext<GatedSource.Position> context) { return plumbing.createEnumerator(context); }
    public SplitEnumerator<GatedSource.Position, Long> restoreEnumerator(SplitEnumeratorContext<GatedSource.Position> context, Long state) { return plumbing.restoreEnumerator(context, state); }
    public SimpleVersionedSerializer<GatedSource.Position> getSplitSerializer() { return plumbing.getSplitSerializer(); }
    public SimpleVersionedSerializer<Long> getEnumeratorCheckpointSerializer() { return plumbing.getEnumeratorCheckpointSerializer(); }
}
