import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.apache.flink.runtime.jobgraph.JobEdge;
import org.apache.flink.runtime.jobgraph.JobVertex;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.DataStreamSink;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.co.CoMapFunction;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;

/** Where Flink puts keys and operators. Nothing here runs a job. */
final class Layouts {
    record KeyPlace(int keyGroup, int subtask, int defaultMaxParallelism) {}

    record Layout(List<String> chains, List<String> exchanges, int slots) {}

    private static final Pattern OPERATOR_NAME = Pattern.compile("op\\d+");

    static KeyPlace place(JsonNode question) {
        String text = question.get("text").asText();
        Object key = switch (question.get("type").asText()) {
            case "string" -> text;
            case "int" -> Integer.valueOf(text);
            case "long", "bigint" -> Long.valueOf(text);
            case "double" -> Double.valueOf(text);
            case "boolean" -> Boolean.valueOf(text);
            case "list" -> List.of(text, text.length());
            default -> throw new IllegalArgumentException("Unknown key " + question);
        };
        int parallelism = question.get("parallelism").asInt();
        int maxParallelism = question.get("maxParallelism").asInt();
        return new KeyPlace(
                KeyGroupRangeAssignment.assignToKeyGroup(key, maxParallelism),
                KeyGroupRangeAssignment.assignKeyToParallelOperator(key, maxParallelism, parallelism),
                KeyGroupRangeAssignment.computeDefaultMaxParallelism(parallelism));
    }

    static Layout layOut(JsonNode graph) {
        StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(graph.get("parallelism").asInt());
        if (!graph.get("chaining").asBoolean()) env.disableOperatorChaining();
        List<DataStream<Long>> streams = new ArrayList<>();
        for (JsonNode node : graph.get("nodes")) streams.add(add(env, node, streams));

        List<String> chains = new ArrayList<>();
        List<String> exchanges = new ArrayList<>();
        Map<Object, Integer> slotsByGroup = new HashMap<>();
        for (JobVertex vertex : env.getStreamGraph().getJobGraph().getVertices()) {
            chains.add(members(vertex) + " x" + vertex.getParallelism());
            slotsByGroup.merge(vertex.getSlotSharingGroup().getSlotSharingGroupId(), vertex.getParallelism(), Math::max);
            for (JobEdge edge : vertex.getInputs()) {
                exchanges.add(members(edge.getSource().getProducer()) + " " + edge.getShipStrategyName() + " " + members(vertex));
            }
        }
        chains.sort(null);
        exchanges.sort(null);
        return new Layout(chains, exchanges, slotsByGroup.values().stream().mapToInt(slots -> slots).sum());
    }

    private static String members(JobVertex vertex) {
        return String.join("+", OPERATOR_NAME.matcher(vertex.getName()).results().map(MatchResult::group).sorted().toList());
    }

    private static DataStream<Long> add(StreamExecutionEnvironment env, JsonNode node, List<DataStream<Long>> streams) {
        List<DataStream<Long>> inputs = new ArrayList<>();
        for (JsonNode input : node.get("inputs")) {
            inputs.add(routed(streams.get(input.get("from").asInt()), input.path("route").asText()));
        }
        String name = "op" + streams.size();
        String kind = node.get("kind").asText();
        String chaining = node.path("chaining").asText();
        if (kind.equals("sink")) {
            DataStreamSink<Long> sink = inputs.get(0).sinkTo(new DiscardingSink<>()).name(name);
            if (node.has("parallelism")) sink.setParallelism(node.get("parallelism").asInt());
            if (node.has("group")) sink.slotSharingGroup(node.get("group").asText());
            if (chaining.equals("never")) sink.disableChaining();
            return null;
        }
        SingleOutputStreamOperator<Long> stream = switch (kind) {
            case "source" -> env.fromSequence(0, 9);
            case "map" -> inputs.get(0).map(value -> value);
            case "keyed" -> inputs.get(0).keyBy(value -> value).reduce(Long::sum);
            case "union" -> inputs.get(0).union(inputs.get(1)).map(value -> value);
            case "connect" -> inputs.get(0).connect(inputs.get(1)).map(new Either());
            default -> throw new IllegalArgumentException("Unknown node " + node);
        };
        if (node.has("parallelism")) stream.setParallelism(node.get("parallelism").asInt());
        if (node.has("group")) stream.slotSharingGroup(node.get("group").asText());
        if (chaining.equals("head")) stream.startNewChain();
        if (chaining.equals("never")) stream.disableChaining();
        return stream.name(name);
    }

    private static DataStream<Long> routed(DataStream<Long> stream, String route) {
        return switch (route) {
            case "rebalance" -> stream.rebalance();
            case "rescale" -> stream.rescale();
            case "broadcast" -> stream.broadcast();
            case "global" -> stream.global();
            default -> stream;
        };
    }

    private static final class Either implements CoMapFunction<Long, Long, Long> {
        @Override
        public Long map1(Long value) {
            return value;
        }

        @Override
        public Long map2(Long value) {
            return value;
        }
    }
}
