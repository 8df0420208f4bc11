package bench;

import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/** The same job as examples/clicks.ts with its default arguments. */
public final class Clicks {
  public static class Click {
    public String user;
    public String url;
    public long timestamp;
  }

  public static class Visits {
    public String user;
    public long start;
    public long end;
    public long count;
  }

  static void build(StreamExecutionEnvironment env, String input, String output) {
    WatermarkStrategy<Click> watermarks = WatermarkStrategy.<Click>forBoundedOutOfOrderness(Duration.ofSeconds(5))
        .withTimestampAssigner((click, unused) -> click.timestamp);
    env.fromSource(JsonLines.source(input, Click.class), watermarks, "source")
        .setParallelism(1)
        .keyBy(click -> click.user)
        .window(TumblingEventTimeWindows.of(Duration.ofSeconds(10)))
        .aggregate(new Counting<Click>(), new Format())
        .sinkTo(JsonLines.sink(output, Visits.class));
  }

  private static final class Format implements WindowFunction<Long, Visits, String, TimeWindow> {
    @Override
    public void apply(String user, TimeWindow window, Iterable<Long> counts, Collector<Visits> out) {
      Visits visits = new Visits();
      visits.user = user;
      visits.start = window.getStart();
      visits.end = window.getEnd();
      visits.count = counts.iterator().next();
      out.collect(visits);
    }
  }
}
