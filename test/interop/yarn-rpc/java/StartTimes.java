import java.nio.file.*;
import java.util.*;
import org.apache.hadoop.yarn.api.records.*;
import org.apache.hadoop.yarn.client.api.YarnClient;
import org.apache.hadoop.yarn.conf.YarnConfiguration;

/** Times submissions to ResourceManagers in turn. Arguments: a prefix for files, the rounds, then their addresses. */
public class StartTimes {
  public static void main(String[] args) throws Exception {
    Map<String, YarnClient> clients = new LinkedHashMap<>();
    for (String address : Arrays.copyOfRange(args, 2, args.length)) {
      YarnConfiguration settings = new YarnConfiguration();
      settings.set(YarnConfiguration.RM_ADDRESS, address);
      YarnClient yarn = YarnClient.createYarnClient();
      yarn.init(settings);
      yarn.start();
      clients.put(address, yarn);
    }
    // Without a random pause, submissions would fall in step with the NodeManager's heartbeat.
    Random pauses = new Random(1);
    int count = 0;
    for (int round = 0; round < Integer.parseInt(args[1]); round++) {
      for (var client : clients.entrySet()) {
        Thread.sleep(2000 + pauses.nextInt(1000));
        long elapsedMs = timeStart(client.getValue(), Path.of(args[0] + "-" + count++));
        System.out.println("started " + client.getKey() + " " + elapsedMs);
      }
    }
  }

  static long timeStart(YarnClient yarn, Path mark) throws Exception {
    long startMs = System.currentTimeMillis();
    ApplicationSubmissionContext submission = yarn.createApplication().getApplicationSubmissionContext();
    List<String> command = List.of("touch " + mark + "; sleep 600");
    submission.setResource(Resource.newInstance(1024, 1));
    submission.setAMContainerSpec(ContainerLaunchContext.newInstance(Map.of(), Map.of(), command, null, null, null));
    ApplicationId id = yarn.submitApplication(submission);
    while (!Files.exists(mark)) {
      if (System.currentTimeMillis() > startMs + 120_000) throw new IllegalStateException(id + " did not start.");
      Thread.sleep(50);
    }
    yarn.killApplication(id);
    return Files.getLastModifiedTime(mark).toMillis() - startMs;
  }
}
