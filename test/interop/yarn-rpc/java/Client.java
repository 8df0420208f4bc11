import java.io.File;
import java.util.*;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.yarn.api.records.*;
import org.apache.hadoop.yarn.client.api.YarnClient;
import org.apache.hadoop.yarn.conf.YarnConfiguration;

/** Hadoop's own client. Arguments: `kill ID`, `describe`, or `submit FILE`, which runs Master with that file. */
public class Client {
  interface Call {
    void run() throws Exception;
  }

  static void refusal(String what, Call call) {
    try {
      call.run();
      System.out.println(what + ": accepted");
    } catch (Exception error) {
      System.out.println(what + ": " + error.getClass().getSimpleName());
    }
  }

  public static void main(String[] args) throws Exception {
    try (YarnClient yarn = YarnClient.createYarnClient()) {
      yarn.init(new YarnConfiguration());
      yarn.start();
      if (args[0].equals("kill")) yarn.killApplication(ApplicationId.fromString(args[1]), "No longer needed.");
      else if (args[0].equals("submit")) submit(yarn, new File(args[1]));
      else describe(yarn);
    }
  }

  static void describe(YarnClient yarn) throws Exception {
    System.out.println("nodes: " + yarn.getYarnClusterMetrics().getNumNodeManagers());
    System.out.println("capacity: " + yarn.getNodeReports(NodeState.RUNNING).get(0).getCapability());
    System.out.println("lost nodes: " + yarn.getNodeReports(NodeState.LOST));
    for (QueueInfo queue : yarn.getAllQueues()) System.out.println(queue.getQueuePath() + ": " + queue.getCapacity());
    System.out.println("unknown queue: " + yarn.getQueueInfo("none"));
    for (ResourceTypeInfo type : yarn.getResourceTypeInfo()) System.out.println("resource: " + type.getName());
    for (ApplicationReport report : yarn.getApplications(Set.of("probe"))) {
      System.out.println(report.getName() + ": " + report.getFinalApplicationStatus() + " " + report.getDiagnostics());
      System.out.println("attempts: " + yarn.getApplicationAttempts(report.getApplicationId()).size());
    }
    System.out.println("running: " + yarn.getApplications(EnumSet.of(YarnApplicationState.RUNNING)));
    refusal("unknown application", () -> yarn.getApplicationReport(ApplicationId.newInstance(1, 1)));
    refusal("unknown method", yarn::getClusterNodeLabels);
  }

  static void submit(YarnClient yarn, File file) throws Exception {
    ApplicationSubmissionContext submission = yarn.createApplication().getApplicationSubmissionContext();
    LocalResource resource =
        LocalResource.newInstance(
            URL.fromPath(new Path(file.toURI())),
            LocalResourceType.FILE,
            LocalResourceVisibility.APPLICATION,
            file.length(),
            file.lastModified());
    // Escaped as Spark does, for the NodeManager's two shells.
    String command = "{{JAVA_HOME}}/bin/java -Xmx256m -XX:TieredStopAtLevel=1 Master '\\$HOME \\\"quoted\\\"'";
    submission.setApplicationName("negotiator");
    submission.setApplicationType("probe");
    submission.setResource(Resource.newInstance(1024, 1));
    submission.setAMContainerSpec(
        ContainerLaunchContext.newInstance(
            Map.of("in/a folder/greeting", resource),
            Map.of("CLASSPATH", "{{HADOOP_CONF_DIR}}<CPS>" + System.getProperty("java.class.path")),
            List.of(command),
            null,
            null,
            null));
    System.out.println(yarn.submitApplication(submission));
  }
}
