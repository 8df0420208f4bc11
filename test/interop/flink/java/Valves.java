import java.util.ArrayList;
import java.util.List;
import org.apache.flink.runtime.event.WatermarkEvent;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.io.PushingAsyncDataInput.DataOutput;
import org.apache.flink.streaming.runtime.streamrecord.LatencyMarker;
import org.apache.flink.streaming.runtime.streamrecord.RecordAttributes;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.StatusWatermarkValve;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;

/** Drives the class with which a Flink task merges its channels' watermarks, since a job could not fix their order. */
final class Valves implements DataOutput<Object> {
    private final List<String> emitted = new ArrayList<>();
    private int step;

    static List<String> merge(JsonNode script) {
        Valves output = new Valves();
        StatusWatermarkValve valve = new StatusWatermarkValve(script.get("channels").asInt());
        try {
            for (JsonNode step : script.get("steps")) {
                int channel = step.get("channel").asInt();
                JsonNode signal = step.get("signal");
                if (signal.isNumber()) {
                    valve.inputWatermark(new Watermark(signal.asLong()), channel, output);
                } else {
                    boolean idle = signal.asText().equals("idle");
                    valve.inputWatermarkStatus(idle ? WatermarkStatus.IDLE : WatermarkStatus.ACTIVE, channel, output);
                }
                output.step++;
            }
        } catch (Exception error) {
            throw new IllegalStateException(script.toString(), error);
        }
        return output.emitted;
    }

    @Override
    public void emitWatermark(Watermark watermark) {
        emitted.add(step + ": " + watermark.getTimestamp());
    }

    @Override
    public void emitWatermarkStatus(WatermarkStatus status) {
        emitted.add(step + ": " + (status.isIdle() ? "idle" : "active"));
    }

    @Override
    public void emitRecord(StreamRecord<Object> record) {}

    @Override
    public void emitLatencyMarker(LatencyMarker marker) {}

    @Override
    public void emitRecordAttributes(RecordAttributes attributes) {}

    @Override
    public void emitWatermark(WatermarkEvent event) {}
}
