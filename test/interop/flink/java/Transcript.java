import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;

/** What one case has emitted. The cluster runs in this JVM, so tasks reach it by name. */
final class Transcript {
    record Row(String output, String text, String timestamp, String watermark) {}

    private static final Map<String, Transcript> BY_CASE = new ConcurrentHashMap<>();

    final List<Row> rows = new ArrayList<>();
    private long watermark = Long.MIN_VALUE;

    static Transcript of(String caseName) {
        return BY_CASE.computeIfAbsent(caseName, name -> new Transcript());
    }

    static <T> void record(String caseName, String output, DataStream<T> stream) {
        stream.transform("record " + output, Types.STRING, new Recorder<T>(caseName, output));
    }

    /** Spells the two ends of time as JavaScript does. */
    static String time(long timeMs) {
        return timeMs == Long.MIN_VALUE ? "-Infinity" : timeMs == Long.MAX_VALUE ? "Infinity" : Long.toString(timeMs);
    }

    synchronized void awaitWatermark(long wanted) throws InterruptedException {
        while (watermark < wanted) wait();
    }

    private synchronized void advance(long reached) {
        watermark = reached;
        notifyAll();
    }

    private synchronized void add(Row row) {
        rows.add(row);
    }

    private static final class Recorder<T> extends AbstractStreamOperator<String>
            implements OneInputStreamOperator<T, String> {
        private final String caseName;
        private final String outputName;
        private long seen = Long.MIN_VALUE;

        Recorder(String caseName, String outputName) {
            this.caseName = caseName;
            this.outputName = outputName;
        }

        @Override
        public void processElement(StreamRecord<T> record) {
            of(caseName).add(new Row(outputName, record.getValue().toString(), time(record.getTimestamp()), time(seen)));
        }

        @Override
        public void processWatermark(Watermark mark) {
            seen = mark.getTimestamp();
            if (outputName.equals("main")) of(caseName).advance(seen);
        }
    }
}
