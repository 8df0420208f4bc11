import java.nio.file.*;
import java.util.*;
import org.apache.hadoop.yarn.api.protocolrecords.AllocateResponse;
import org.apache.hadoop.yarn.api.records.*;
import org.apache.hadoop.yarn.client.api.*;
import org.apache.hadoop.yarn.client.api.AMRMClient.ContainerRequest;
import org.apache.hadoop.yarn.conf.YarnConfiguration;

/** Gets three containers with Hadoop's own clients. One exits, one is stopped, and one is never started. */
public class Master {
  static ContainerLaunchContext running(String command) {
    return ContainerLaunchContext.newInstance(Map.of(), Map.of(), List.of(command), null, null, null);
  }

  public static void main(String[] args) throws Exception {
    System.out.println("argument: " + args[0]);
    System.out.println("resource: " + Files.readString(Path.of("in/a folder/greeting")));
    AMRMClient<ContainerRequest> scheduler = AMRMClient.createAMRMClient();
    NMClient node = NMClient.createNMClient();
    for (var client : List.of(scheduler, node)) {
      client.init(new YarnConfiguration());
      client.start();
    }
    System.out.println("queue: " + scheduler.registerApplicationMaster("127.0.0.1", -1, "").getQueue());
    for (int id = 0; id < 3; id++) {
      scheduler.addContainerRequest(new ContainerRequest(Resource.newInstance(1100, 1), null, null, Priority.newInstance(1), id));
    }
    List<Container> containers = new ArrayList<>();
    for (; containers.size() < 3; Thread.sleep(200)) containers.addAll(scheduler.allocate(0.5f).getAllocatedContainers());
    for (Container each : containers) System.out.println("allocated: " + each.getAllocationRequestId() + " " + each.getResource());

    Container sleeper = containers.get(1);
    node.startContainer(containers.get(0), running("exit 7"));
    node.startContainer(sleeper, running("sleep 600"));
    System.out.println("status: " + node.getContainerStatus(sleeper.getId(), sleeper.getNodeId()).getState());
    node.stopContainer(sleeper.getId(), sleeper.getNodeId());
    scheduler.releaseAssignedContainer(containers.get(2).getId());
    Map<ContainerId, Integer> exits = new TreeMap<>();
    for (; exits.size() < 3; Thread.sleep(200)) {
      AllocateResponse answer = scheduler.allocate(0.9f);
      for (ContainerStatus each : answer.getCompletedContainersStatuses()) exits.put(each.getContainerId(), each.getExitStatus());
    }
    System.out.println("exits: " + exits.values());
    Client.refusal("late start", () -> node.startContainer(containers.get(2), running("true")));
    scheduler.unregisterApplicationMaster(FinalApplicationStatus.FAILED, "As planned.", null);
    System.exit(0);
  }
}
