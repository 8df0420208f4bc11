import java.util.Arrays;
import java.util.TreeMap;
import java.util.stream.StreamSupport;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.TimerService;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;

/** A function whose records tell it what to do with its state and timers. The twin of ../millrace-timers.ts. */
final class Timers {
    static final OutputTag<String> MARKED = new OutputTag<>("marked", Types.STRING);

    private final long delayMs;
    private final long repeatMs;
    private final ValueState<Long> pending;
    private final ListState<Long> ids;
    private final MapState<Long, Long> sums;

    private Timers(RuntimeContext runtime, long delayMs, long repeatMs) {
        this.delayMs = delayMs;
        this.repeatMs = repeatMs;
        pending = runtime.getState(new ValueStateDescriptor<>("pending", Types.LONG));
        ids = runtime.getListState(new ListStateDescriptor<>("ids", Types.LONG));
        sums = runtime.getMapState(new MapStateDescriptor<>("sums", Types.LONG, Types.LONG));
    }

    private String onRecord(Event event, TimerService timers) throws Exception {
        ids.add(event.id);
        long bucket = event.id % 3;
        sums.put(bucket, (sums.contains(bucket) ? sums.get(bucket) : 0) + event.value);
        long watermark = timers.currentWatermark();
        long choice = event.value % 6;
        String action = "keep";
        if (choice <= 1) {
            action = "set";
            pending.update(event.timestampMs + delayMs);
            timers.registerEventTimeTimer(pending.value());
        } else if (choice == 2 && pending.value() != null) {
            action = "cancel";
            timers.deleteEventTimeTimer(pending.value());
            pending.clear();
        } else if (choice == 3 && watermark != Long.MIN_VALUE) {
            action = "behind";
            timers.registerEventTimeTimer(watermark - bucket);
        } else if (choice == 4) {
            action = "coalesce";
            timers.registerEventTimeTimer(Math.floorDiv(event.timestampMs, 10) * 10 + 10);
        } else if (choice == 5) {
            action = "forget";
            sums.remove(bucket);
        }
        return describe(event.key, action, timers);
    }

    private String onTimer(String key, long timeMs, TimerService timers) throws Exception {
        long[] held = heldIds();
        String description = describe(key, held.length > 1 ? "repeat" : "timer", timers);
        if (held.length > 1) {
            ids.update(Arrays.stream(held).skip(2).boxed().toList());
            timers.registerEventTimeTimer(timeMs + repeatMs);
        } else {
            ids.clear();
            sums.clear();
        }
        return description;
    }

    private long[] heldIds() throws Exception {
        return StreamSupport.stream(ids.get().spliterator(), false).mapToLong(id -> id).toArray();
    }

    private String describe(String key, String action, TimerService timers) throws Exception {
        TreeMap<Long, Long> sorted = new TreeMap<>();
        sums.entries().forEach(entry -> sorted.put(entry.getKey(), entry.getValue()));
        String list = WindowFunctions.list(Arrays.stream(heldIds()));
        String watermark = Transcript.time(timers.currentWatermark());
        return key + " " + action + " " + pending.value() + " [" + list + "] " + sorted + " at " + watermark;
    }

    static final class OneInput extends KeyedProcessFunction<String, Event, String> {
        private final long delayMs;
        private final long repeatMs;
        private transient Timers timers;

        OneInput(long delayMs, long repeatMs) {
            this.delayMs = delayMs;
            this.repeatMs = repeatMs;
        }

        @Override
        public void open(OpenContext context) {
            timers = new Timers(getRuntimeContext(), delayMs, repeatMs);
        }

        @Override
        public void processElement(Event event, Context context, Collector<String> out) throws Exception {
            if (event.marked) context.output(MARKED, event.toString());
            out.collect(timers.onRecord(event, context.timerService()));
        }

        @Override
        public void onTimer(long timeMs, OnTimerContext context, Collector<String> out) throws Exception {
            out.collect(timers.onTimer(context.getCurrentKey(), timeMs, context.timerService()));
        }
    }

    static final class TwoInputs extends KeyedCoProcessFunction<String, Event, Event, String> {
        private final long delayMs;
        private final long repeatMs;
        private transient Timers timers;

        TwoInputs(long delayMs, long repeatMs) {
            this.delayMs = delayMs;
            this.repeatMs = repeatMs;
        }

        @Override
        public void open(OpenContext context) {
            timers = new Timers(getRuntimeContext(), delayMs, repeatMs);
        }

        @Override
        public void processElement1(Event event, Context context, Collector<String> out) throws Exception {
            if (event.marked) context.output(MARKED, event.toString());
            out.collect(timers.onRecord(event, context.timerService()));
        }

        @Override
        public void processElement2(Event event, Context context, Collector<String> out) throws Exception {
            out.collect(timers.onRecord(event, context.timerService()));
        }

        @Override
        public void onTimer(long timeMs, OnTimerContext context, Collector<String> out) throws Exception {
            out.collect(timers.onTimer(context.getCurrentKey(), timeMs, context.timerService()));
        }
    }
}
