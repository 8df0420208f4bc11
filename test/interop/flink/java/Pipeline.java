import org.apache.flink.api.common.functions.CoGroupFunction;
import org.apache.flink.api.common.functions.JoinFunction;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.AllWindowedStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.datastream.WindowedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.co.ProcessJoinFunction;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;

/** Adds one case to a job. */
@SuppressWarnings("unchecked")
final class Pipeline {
    private static final OutputTag<Event> LATE = new OutputTag<>("late", Types.POJO(Event.class));
    private static final OutputTag<Event> LATE_RIGHT = new OutputTag<>("late right", Types.POJO(Event.class));

    private final Inputs inputs;
    private final JsonNode operation;
    private final JsonNode window;
    private final boolean ordered;
    private final boolean lateOutput;

    private Pipeline(Inputs inputs, JsonNode operation) {
        this.inputs = inputs;
        this.operation = operation;
        window = operation.path("window");
        ordered = !window.path("kind").asText().equals("session");
        lateOutput = operation.path("lateOutput").asBoolean();
    }

    static void add(StreamExecutionEnvironment env, JsonNode testCase) {
        String name = testCase.get("name").asText();
        SingleOutputStreamOperator<?> results = new Pipeline(new Inputs(env, testCase), testCase.get("operation")).build();
        Transcript.record(name, "main", results.name(name));
        for (OutputTag<?> tag : new OutputTag<?>[] {LATE, LATE_RIGHT, Timers.MARKED}) {
            Transcript.record(name, tag.getId(), results.getSideOutput(tag));
        }
    }

    private SingleOutputStreamOperator<?> build() {
        long delayMs = operation.path("delayMs").asLong();
        long repeatMs = operation.path("repeatMs").asLong();
        return switch (operation.get("kind").asText()) {
            case "window" -> keyedWindow();
            case "windowAll" -> windowAll();
            case "rolling" -> rolling();
            case "process" -> inputs.keyed().process(new Timers.OneInput(delayMs, repeatMs));
            case "coProcess" ->
                inputs.keyedSide(false).connect(inputs.keyedSide(true)).process(new Timers.TwoInputs(delayMs, repeatMs));
            case "join" -> join();
            case "coGroup" -> coGroup();
            case "intervalJoin" -> intervalJoin();
            default -> throw new IllegalArgumentException("Unknown operation " + operation);
        };
    }

    private SingleOutputStreamOperator<String> keyedWindow() {
        KeyedStream<Event, String> keyed = inputs.keyed();
        long size = window.path("size").asLong();
        long slide = window.path("slide").asLong();
        Object chosen = size == 0
                ? keyed.window(Windows.assigner(window))
                : size == slide ? keyed.countWindow(size) : keyed.countWindow(size, slide);
        var windowed = (WindowedStream<Event, String, Window>) chosen;
        if (operation.has("trigger")) windowed.trigger(Windows.trigger(operation.get("trigger")));
        windowed.allowedLateness(Windows.millis(operation, "latenessMs"));
        if (lateOutput) windowed.sideOutputLateData(LATE);
        String function = operation.get("function").asText();
        return switch (function) {
            case "process" -> windowed.process(new WindowFunctions.Process(ordered));
            case "reduce" -> windowed.reduce(new WindowFunctions.Reduce(ordered), new WindowFunctions.Label<>());
            default -> windowed.aggregate(new WindowFunctions.Aggregate(function), new WindowFunctions.Label<>());
        };
    }

    private SingleOutputStreamOperator<String> windowAll() {
        long size = window.path("size").asLong();
        long slide = window.path("slide").asLong();
        Object chosen = size == 0
                ? inputs.all().windowAll(Windows.assigner(window))
                : size == slide ? inputs.all().countWindowAll(size) : inputs.all().countWindowAll(size, slide);
        var windowed = (AllWindowedStream<Event, Window>) chosen;
        if (operation.has("trigger")) windowed.trigger(Windows.trigger(operation.get("trigger")));
        windowed.allowedLateness(Windows.millis(operation, "latenessMs"));
        if (lateOutput) windowed.sideOutputLateData(LATE);
        String function = operation.get("function").asText();
        return switch (function) {
            case "process" -> windowed.process(new WindowFunctions.ProcessAll(ordered));
            case "reduce" -> windowed.reduce(new WindowFunctions.Reduce(ordered), new WindowFunctions.Label<>());
            default -> windowed.aggregate(new WindowFunctions.Aggregate(function), new WindowFunctions.Label<>());
        };
    }

    private SingleOutputStreamOperator<Event> rolling() {
        KeyedStream<Event, String> keyed = inputs.keyed();
        return switch (operation.get("function").asText()) {
            case "sum" -> keyed.sum("value");
            case "min" -> keyed.min("value");
            case "max" -> keyed.max("value");
            case "minBy" -> keyed.minBy("value");
            case "maxBy" -> keyed.maxBy("value");
            case "reduce" -> keyed.reduce(new WindowFunctions.Reduce(true));
            default -> throw new IllegalArgumentException("Unknown function " + operation);
        };
    }

    private SingleOutputStreamOperator<String> join() {
        var windowed = inputs.side(false).join(inputs.side(true))
                .where(event -> event.key).equalTo(event -> event.key)
                .window(Windows.assigner(window))
                .allowedLateness(Windows.millis(operation, "latenessMs"));
        if (operation.has("trigger")) windowed = windowed.trigger(Windows.trigger(operation.get("trigger")));
        JoinFunction<Event, Event, String> pair = (left, right) -> left + " " + right;
        return (SingleOutputStreamOperator<String>) windowed.apply(pair, Types.STRING);
    }

    private SingleOutputStreamOperator<String> coGroup() {
        var windowed = inputs.side(false).coGroup(inputs.side(true))
                .where(event -> event.key).equalTo(event -> event.key)
                .window(Windows.assigner(window))
                .allowedLateness(Windows.millis(operation, "latenessMs"));
        if (operation.has("trigger")) windowed = windowed.trigger(Windows.trigger(operation.get("trigger")));
        boolean inOrder = ordered;
        CoGroupFunction<Event, Event, String> both = (lefts, rights, out) ->
                out.collect(WindowFunctions.ids(lefts, inOrder) + " | " + WindowFunctions.ids(rights, inOrder));
        return (SingleOutputStreamOperator<String>) windowed.apply(both, Types.STRING);
    }

    private SingleOutputStreamOperator<String> intervalJoin() {
        var joined = inputs.keyedSide(false).intervalJoin(inputs.keyedSide(true))
                .between(Windows.millis(operation, "fromMs"), Windows.millis(operation, "toMs"));
        if (lateOutput) joined.sideOutputLeftLateData(LATE).sideOutputRightLateData(LATE_RIGHT);
        return joined.process(new Pair());
    }

    private static final class Pair extends ProcessJoinFunction<Event, Event, String> {
        @Override
        public void processElement(Event left, Event right, Context context, Collector<String> out) {
            out.collect(left + " " + right);
        }
    }
}
