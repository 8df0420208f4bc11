import java.time.Duration;
import org.apache.flink.api.common.eventtime.BoundedOutOfOrdernessWatermarks;
import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.common.eventtime.WatermarkGenerator;
import org.apache.flink.api.common.eventtime.WatermarkOutput;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.source.legacy.SourceFunction;

/** A case's records, with their timestamps and watermarks. */
final class Inputs {
    private final DataStream<Event> source;
    private final JsonNode watermarks;

    Inputs(StreamExecutionEnvironment env, JsonNode testCase) {
        source = env.addSource(new Replay(testCase.toString()));
        watermarks = testCase.get("watermarks");
    }

    DataStream<Event> all() {
        return timed(source);
    }

    KeyedStream<Event, String> keyed() {
        return all().keyBy(event -> event.key);
    }

    DataStream<Event> side(boolean right) {
        return timed(source.filter(event -> event.right == right));
    }

    KeyedStream<Event, String> keyedSide(boolean right) {
        return side(right).keyBy(event -> event.key);
    }

    private DataStream<Event> timed(DataStream<Event> events) {
        String kind = watermarks.get("kind").asText();
        if (kind.equals("source")) return events;
        long delayMs = watermarks.get("delayMs").asLong();
        WatermarkStrategy<Event> strategy =
                context -> kind.equals("punctuated") ? new Punctuated(delayMs) : new PerEvent(delayMs);
        return events.assignTimestampsAndWatermarks(strategy.withTimestampAssigner((event, given) -> event.timestampMs));
    }

    private static final class PerEvent extends BoundedOutOfOrdernessWatermarks<Event> {
        PerEvent(long delayMs) {
            super(Duration.ofMillis(delayMs));
        }

        @Override
        public void onEvent(Event event, long timestampMs, WatermarkOutput output) {
            super.onEvent(event, timestampMs, output);
            onPeriodicEmit(output);
        }
    }

    private record Punctuated(long delayMs) implements WatermarkGenerator<Event> {
        @Override
        public void onEvent(Event event, long timestampMs, WatermarkOutput output) {
            if (event.marked) output.emitWatermark(new Watermark(timestampMs - delayMs));
        }

        @Override
        public void onPeriodicEmit(WatermarkOutput output) {}
    }

    /** With two inputs it waits until each watermark has come out at the far end, so that the inputs cannot race. */
    private record Replay(String json) implements SourceFunction<Event> {
        @Override
        public void run(SourceContext<Event> context) throws Exception {
            JsonNode testCase = Main.JSON.readTree(json);
            Transcript transcript = Transcript.of(testCase.get("name").asText());
            for (JsonNode step : testCase.get("steps")) {
                if (step.isNumber()) {
                    context.emitWatermark(new org.apache.flink.streaming.api.watermark.Watermark(step.asLong()));
                    if (testCase.get("twoInputs").asBoolean()) transcript.awaitWatermark(step.asLong());
                } else {
                    Event event = Main.JSON.treeToValue(step, Event.class);
                    context.collectWithTimestamp(event, event.timestampMs);
                }
            }
        }

        @Override
        public void cancel() {}
    }
}
