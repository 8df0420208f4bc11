import java.io.File;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.metrics.Counter;
import org.apache.flink.runtime.util.EnvironmentInformation;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** Usage: Main cases|keys|graphs|valves QUESTIONS.json ANSWERS.json */
public final class Main {
    static final ObjectMapper JSON = new ObjectMapper();

    private static final int CASES_PER_JOB = 100;
    private static final String LOOPBACK = "127.0.0.1";

    /** `lateRecords` is null where Flink keeps no count. */
    record Outcome(List<Transcript.Row> rows, Long lateRecords) {}

    public static void main(String[] args) throws Exception {
        List<JsonNode> questions = new ArrayList<>();
        JSON.readTree(new File(args[1])).forEach(questions::add);
        List<?> answers = switch (args[0]) {
            case "cases" -> run(questions);
            case "keys" -> questions.stream().map(Layouts::place).toList();
            case "graphs" -> questions.stream().map(Layouts::layOut).toList();
            case "valves" -> questions.stream().map(Valves::merge).toList();
            default -> throw new IllegalArgumentException("Unknown topic " + args[0]);
        };
        JSON.writeValue(new File(args[2]), Map.of("version", EnvironmentInformation.getVersion(), "answers", answers));
    }

    private static List<Outcome> run(List<JsonNode> cases) throws Exception {
        for (int first = 0; first < cases.size(); first += CASES_PER_JOB) {
            StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(1, configuration());
            env.setBufferTimeout(0);
            for (JsonNode testCase : cases.subList(first, Math.min(first + CASES_PER_JOB, cases.size()))) {
                Pipeline.add(env, testCase);
            }
            env.execute();
        }
        return cases.stream().map(testCase -> outcomeOf(testCase.get("name").asText())).toList();
    }

    private static Outcome outcomeOf(String name) {
        Counter late = LateCounts.BY_OPERATOR.get(name);
        return new Outcome(Transcript.of(name).rows, late == null ? null : late.getCount());
    }

    private static Configuration configuration() {
        Configuration configuration = Configuration.fromMap(Map.of(
                "pipeline.auto-watermark-interval", "0",
                "metrics.reporter.late.factory.class", LateCounts.class.getName(),
                "taskmanager.memory.segment-size", "4kb",
                // Otherwise any local process could have this cluster run a jar.
                "web.submit.enable", "false",
                "rest.bind-port", "0"));
        for (String key : List.of("rest.address", "rest.bind-address", "jobmanager.rpc.address", "jobmanager.bind-host",
                "taskmanager.host", "taskmanager.bind-host")) {
            configuration.setString(key, LOOPBACK);
        }
        return configuration;
    }
}
