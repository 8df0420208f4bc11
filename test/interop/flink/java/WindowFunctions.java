import java.util.Arrays;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.StreamSupport;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.ReduceFunction;
import org.apache.flink.streaming.api.functions.windowing.AllWindowFunction;
import org.apache.flink.streaming.api.functions.windowing.ProcessAllWindowFunction;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.util.Collector;

/** What windows compute. Flink merges sessions in no fixed order, so only other windows show the order of arrival. */
final class WindowFunctions {
    static String ids(Iterable<Event> events, boolean ordered) {
        LongStream ids = StreamSupport.stream(events.spliterator(), false).mapToLong(event -> event.id);
        return list(ordered ? ids : ids.sorted());
    }

    static String list(LongStream values) {
        return values.mapToObj(Long::toString).collect(Collectors.joining(","));
    }

    record Reduce(boolean ordered) implements ReduceFunction<Event> {
        @Override
        public Event reduce(Event held, Event next) {
            return held.withValue(((ordered ? 31 : 1) * held.value + next.value) % 1_000_003);
        }
    }

    record Aggregate(String function) implements AggregateFunction<Event, long[], String> {
        @Override
        public long[] createAccumulator() {
            return new long[0];
        }

        @Override
        public long[] add(Event event, long[] held) {
            return merge(held, new long[] {function.endsWith("aggregate") ? event.id : event.value});
        }

        @Override
        public long[] merge(long[] first, long[] second) {
            return LongStream.concat(Arrays.stream(first), Arrays.stream(second)).toArray();
        }

        @Override
        public String getResult(long[] held) {
            LongStream values = Arrays.stream(held);
            return switch (function) {
                case "count" -> Long.toString(values.count());
                case "sum" -> Long.toString(values.sum());
                case "min" -> Long.toString(values.min().orElseThrow());
                case "max" -> Long.toString(values.max().orElseThrow());
                case "aggregate" -> list(values.sorted());
                case "ordered aggregate" -> list(values);
                default -> throw new IllegalArgumentException("Unknown function " + function);
            };
        }
    }

    /** Puts the key and the window before an incremental result. */
    static final class Label<T> implements WindowFunction<T, String, String, Window>, AllWindowFunction<T, String, Window> {
        @Override
        public void apply(String key, Window window, Iterable<T> results, Collector<String> out) {
            T result = results.iterator().next();
            out.collect(key + " " + Windows.bounds(window) + " " + (result instanceof Event event ? event.value : result));
        }

        @Override
        public void apply(Window window, Iterable<T> results, Collector<String> out) {
            apply("all", window, results, out);
        }
    }

    static final class Process extends ProcessWindowFunction<Event, String, String, Window> {
        private final boolean ordered;

        Process(boolean ordered) {
            this.ordered = ordered;
        }

        @Override
        public void process(String key, Context context, Iterable<Event> events, Collector<String> out) {
            String watermark = Transcript.time(context.currentWatermark());
            out.collect(key + " " + Windows.bounds(context.window()) + " " + ids(events, ordered) + " at " + watermark);
        }
    }

    static final class ProcessAll extends ProcessAllWindowFunction<Event, String, Window> {
        private final boolean ordered;

        ProcessAll(boolean ordered) {
            this.ordered = ordered;
        }

        @Override
        public void process(Context context, Iterable<Event> events, Collector<String> out) {
            out.collect("all " + Windows.bounds(context.window()) + " " + ids(events, ordered));
        }
    }
}
