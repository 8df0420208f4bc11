package bench;

import java.io.BufferedReader;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Arrays;
import java.util.List;
import java.util.Timer;
import java.util.TimerTask;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.TaskInfo;
import org.apache.flink.api.common.state.CheckpointListener;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.legacy.RichSinkFunction;
import org.apache.flink.streaming.api.functions.source.legacy.SourceFunction;

/** The same job as jobs/profiles.ts. */
@SuppressWarnings("deprecation")
public final class Profiles {
  public static class Visit {
    public long number;
    public int user;
    public boolean update;
    public int visits;
  }

  public static class Known {
    public int visits;
    public byte[] profile;
  }

  static void build(StreamExecutionEnvironment env, String input, String output) {
    env.addSource(new Source(input)).keyBy(visit -> Visits.key(visit.user)).map(new Count()).addSink(new Tally(output));
  }

  private static ListState<Long> numbers(FunctionInitializationContext context) throws Exception {
    return context.getOperatorStateStore().getListState(new ListStateDescriptor<>("numbers", Long.class));
  }

  /** Its position is the number of records so far. */
  private static final class Source implements SourceFunction<Visit>, CheckpointedFunction {
    private final String folder;
    private transient ListState<Long> stored;
    private long emitted;
    private volatile boolean cancelled;

    Source(String folder) {
      this.folder = folder;
    }

    @Override
    public void run(SourceContext<Visit> context) throws Exception {
      Visit visit = new Visit();
      try (BufferedReader orders = Files.newBufferedReader(Path.of(folder, "orders"))) {
        long before = 0;
        for (String line; (line = nextLine(orders)) != null; ) {
          Visits.Order order = Visits.Order.parse(line);
          while (emitted < before + order.count() && !cancelled) {
            visit.user = order.user(emitted - before);
            visit.update = order.update();
            synchronized (context.getCheckpointLock()) {
              visit.number = ++emitted;
              context.collect(visit);
            }
          }
          before += order.count();
        }
      }
    }

    private String nextLine(BufferedReader orders) throws Exception {
      for (StringBuilder line = new StringBuilder(); !cancelled; ) {
        int next = orders.read();
        if (next == '\n') return line.toString();
        if (next < 0) Thread.sleep(2);
        else line.append((char) next);
      }
      return null;
    }

    @Override
    public void cancel() {
      cancelled = true;
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) throws Exception {
      stored.update(List.of(emitted));
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
      stored = numbers(context);
      for (long number : stored.get()) emitted = number;
    }
  }

  private static final class Count extends RichMapFunction<Visit, Visit> {
    private final byte[] scratch = new byte[Visits.PROFILE_BYTES];
    private transient ValueState<Known> state;

    @Override
    public void open(OpenContext context) {
      state = getRuntimeContext().getState(new ValueStateDescriptor<>("known", Known.class));
    }

    @Override
    public Visit map(Visit visit) throws IOException {
      Known known = state.value();
      if (known == null) known = new Known();
      else if (!Arrays.equals(known.profile, Visits.fillProfile(scratch, visit.user, known.visits))) {
        throw new IllegalStateException("The profile of user " + visit.user + " is wrong.");
      }
      if (visit.update) {
        known.profile = Visits.fillProfile(scratch, visit.user, ++known.visits);
        state.update(known);
      }
      visit.visits = known.visits;
      return visit;
    }
  }

  /** Keeps its totals in its state, and publishes them when their checkpoint is complete. */
  private static final class Tally extends RichSinkFunction<Visit> implements CheckpointedFunction, CheckpointListener {
    private static final int LOG_MS = 5;
    private final String folder;
    private transient ListState<Long> stored;
    private transient FileOutputStream log;
    private transient Timer timer;
    private transient TaskInfo task;
    private long records;
    private int digest;
    private String snapshot;
    private volatile long latest;
    private long logged;

    Tally(String folder) {
      this.folder = folder;
    }

    @Override
    public void open(OpenContext context) throws IOException {
      task = getRuntimeContext().getTaskInfo();
      log = new FileOutputStream(Path.of(folder, "log").toFile(), true);
      timer = new Timer(true);
      timer.schedule(new TimerTask() {
        @Override
        public void run() {
          note();
        }
      }, LOG_MS, LOG_MS);
    }

    private void note() {
      if (logged == latest) return;
      logged = latest;
      String who = task.getAttemptNumber() + " " + task.getIndexOfThisSubtask() + " " + task.getNumberOfParallelSubtasks();
      try {
        log.write((who + " " + System.currentTimeMillis() + " " + logged + "\n").getBytes());
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    }

    @Override
    public void invoke(Visit visit, Context context) {
      records++;
      digest += Visits.digest(visit.user, visit.visits);
      latest = visit.number;
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) throws Exception {
      stored.update(List.of(records, (long) digest));
      snapshot = records + " " + Integer.toUnsignedString(digest);
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
      stored = numbers(context);
      var numbers = stored.get().iterator();
      if (!numbers.hasNext()) return;
      records = numbers.next();
      digest = numbers.next().intValue();
    }

    @Override
    public void notifyCheckpointComplete(long id) throws IOException {
      if (snapshot == null) return;
      String name = String.valueOf(task.getIndexOfThisSubtask());
      Path hidden = Files.writeString(Path.of(folder, "tallies", "." + name), snapshot);
      Files.move(hidden, hidden.resolveSibling(name), StandardCopyOption.ATOMIC_MOVE);
    }

    @Override
    public void close() throws IOException {
      if (timer == null) return;
      timer.cancel();
      log.close();
    }
  }
}
