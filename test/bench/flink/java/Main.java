package bench;

import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.PipelineOptions;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.ParameterTool;

/** --job NAME --input PATH --output FOLDER --parallelism N --checkpoint-ms N [--rate LINES_A_SECOND] */
public final class Main {
  public static void main(String[] arguments) throws Exception {
    ParameterTool args = ParameterTool.fromArgs(arguments);
    Configuration configuration = new Configuration();
    configuration.set(PipelineOptions.OBJECT_REUSE, true);
    // A record that is no POJO would go through Kryo, which is slow. This makes it an error.
    configuration.set(PipelineOptions.GENERIC_TYPES, false);
    StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment(configuration);
    // A job that is submitted over REST would otherwise get 1, whatever parallelism.default says.
    env.setParallelism(args.getInt("parallelism"));
    env.enableCheckpointing(args.getLong("checkpoint-ms"));

    String job = args.getRequired("job");
    String input = args.getRequired("input");
    String output = args.getRequired("output");
    switch (job) {
      case "wordcount" -> WordCount.build(env, input, output, args.getInt("rate", 0));
      case "clicks" -> Clicks.build(env, input, output);
      case "profiles" -> Profiles.build(env, input, output);
      default -> Nexmark.build(env, job, input, output);
    }
    env.execute(job);
  }
}
