package bench;

import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.FlatMapFunction;
import org.apache.flink.api.common.functions.MapFunction;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.TextLineInputFormat;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;

/** The same job as examples/wordcount.ts. */
public final class WordCount {
  public static class Count {
    public String word;
    public long count;
  }

  static void build(StreamExecutionEnvironment env, String input, String output, int linesPerSecond) {
    FileSource<String> source = FileSource.forRecordStreamFormat(new TextLineInputFormat(), new Path(input)).build();
    DataStream<String> lines = env.fromSource(source, WatermarkStrategy.noWatermarks(), "source").setParallelism(1);
    if (linesPerSecond > 0) lines = lines.map(new Pace(linesPerSecond)).setParallelism(1);
    lines
        .flatMap(new Tokenise())
        .keyBy(count -> count.word)
        .reduce((total, next) -> {
          total.count += next.count;
          return total;
        })
        .sinkTo(JsonLines.sink(output, Count.class));
  }

  private static final class Tokenise implements FlatMapFunction<String, Count> {
    private static final Pattern WORD = Pattern.compile("[\\p{L}\\p{N}_]+");

    @Override
    public void flatMap(String line, Collector<Count> out) {
      Count count = new Count();
      count.count = 1;
      for (Matcher words = WORD.matcher(line); words.find(); ) {
        count.word = words.group().toLowerCase(Locale.ROOT);
        out.collect(count);
      }
    }
  }

  /** Keeps the job running for long enough to be killed. */
  private static final class Pace implements MapFunction<String, String> {
    private final int perSecond;
    private long startMs;
    private long passed;

    Pace(int perSecond) {
      this.perSecond = perSecond;
    }

    @Override
    public String map(String line) throws InterruptedException {
      if (passed == 0) startMs = System.currentTimeMillis();
      long earlyMs = startMs + passed++ * 1000 / perSecond - System.currentTimeMillis();
      if (earlyMs > 0) Thread.sleep(earlyMs);
      return line;
    }
  }
}
