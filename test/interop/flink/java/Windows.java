import java.time.Duration;
import org.apache.flink.api.common.state.ReducingState;
import org.apache.flink.api.common.state.ReducingStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.GlobalWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.WindowAssigner;
import org.apache.flink.streaming.api.windowing.triggers.ContinuousEventTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.CountTrigger;
import org.apache.flink.streaming.api.windowing.triggers.EventTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.PurgingTrigger;
import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.triggers.TriggerResult;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.streaming.api.windowing.windows.Window;

/** Flink's assigners and triggers, from their descriptions. */
@SuppressWarnings("unchecked")
final class Windows {
    static Duration millis(JsonNode node, String field) {
        return Duration.ofMillis(node.path(field).asLong());
    }

    static String bounds(Window window) {
        return window instanceof TimeWindow time ? time.getStart() + ".." + time.getEnd() : "-Infinity..Infinity";
    }

    static WindowAssigner<Object, Window> assigner(JsonNode window) {
        Duration size = millis(window, "sizeMs");
        Duration offset = millis(window, "offsetMs");
        WindowAssigner<Object, ?> assigner = switch (window.get("kind").asText()) {
            case "tumbling" -> TumblingEventTimeWindows.of(size, offset);
            case "sliding" -> SlidingEventTimeWindows.of(size, millis(window, "slideMs"), offset);
            case "session" -> EventTimeSessionWindows.withGap(millis(window, "gapMs"));
            case "global" -> GlobalWindows.createWithEndOfStreamTrigger();
            default -> throw new IllegalArgumentException("Unknown window " + window);
        };
        return (WindowAssigner<Object, Window>) assigner;
    }

    static Trigger<Object, Window> trigger(JsonNode description) {
        Trigger<Object, ?> trigger = switch (description.get("kind").asText()) {
            case "event-time" -> EventTimeTrigger.create();
            case "count" -> CountTrigger.of(description.get("count").asLong());
            case "continuous", "early" -> ContinuousEventTimeTrigger.of(millis(description, "intervalMs"));
            case "custom" -> new Custom();
            default -> throw new IllegalArgumentException("Unknown trigger " + description);
        };
        return (Trigger<Object, Window>) (description.get("purging").asBoolean() ? PurgingTrigger.of(trigger) : trigger);
    }

    /** The twin of `customTrigger` in ../millrace-windows.ts. */
    private static final class Custom extends Trigger<Object, Window> {
        private final ReducingStateDescriptor<Long> seen = new ReducingStateDescriptor<>("seen", Long::sum, Types.LONG);

        @Override
        public TriggerResult onElement(Object record, long timestampMs, Window window, TriggerContext context)
                throws Exception {
            ReducingState<Long> state = context.getPartitionedState(seen);
            state.add(1L);
            context.registerEventTimeTimer(window.maxTimestamp());
            if (state.get() % 5 == 0) return TriggerResult.PURGE;
            return state.get() % 2 == 0 ? TriggerResult.FIRE : TriggerResult.CONTINUE;
        }

        @Override
        public TriggerResult onEventTime(long timeMs, Window window, TriggerContext context) {
            return TriggerResult.FIRE_AND_PURGE;
        }

        @Override
        public TriggerResult onProcessingTime(long timeMs, Window window, TriggerContext context) {
            return TriggerResult.CONTINUE;
        }

        @Override
        public boolean canMerge() {
            return true;
        }

        @Override
        public void onMerge(Window window, OnMergeContext context) {
            context.mergePartitionedState(seen);
        }

        @Override
        public void clear(Window window, TriggerContext context) {
            context.getPartitionedState(seen).clear();
            context.deleteEventTimeTimer(window.maxTimestamp());
        }
    }
}
