import com.google.inject.servlet.GuiceFilter;
import java.io.File;
import java.lang.reflect.Field;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** HDFS and YARN with one node each, until standard input closes. Arguments: a folder, then key=value settings. */
public class MiniCluster {
  public static void main(String[] args) {
    try {
      serve(args);
      System.exit(0);
    } catch (Throwable error) {
      error.printStackTrace();
      System.exit(1);
    }
  }

  /** Guice keeps its routes in a static field, where the NodeManager's would replace the ResourceManager's. */
  private static void startWithRestApi(MiniYARNCluster yarn) throws Exception {
    Field routes = GuiceFilter.class.getDeclaredField("pipeline");
    routes.setAccessible(true);
    yarn.getServices().get(0).start();
    Object resourceManagerRoutes = routes.get(null);
    yarn.start();
    routes.set(null, resourceManagerRoutes);
  }

  private static void serve(String[] args) throws Exception {
    YarnConfiguration settings = new YarnConfiguration();
    for (int index = 1; index < args.length; index++) {
      String[] pair = args[index].split("=", 2);
      settings.set(pair[0], pair[1]);
    }
    MiniDFSCluster hdfs = new MiniDFSCluster.Builder(settings, new File(args[0], "hdfs")).build();
    hdfs.waitActive();
    MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);
    yarn.init(settings);
    startWithRestApi(yarn);
    if (!yarn.waitForNodeManagersToConnect(120_000)) throw new IllegalStateException("No NodeManager connected.");
    System.out.printf(
        "bound yarn=%s webhdfs=%d hdfs=%d rpc=%s%n",
        yarn.getConfig().get(YarnConfiguration.RM_WEBAPP_ADDRESS).replaceAll(".*:", ""),
        hdfs.getNameNode().getHttpAddress().getPort(),
        hdfs.getNameNodePort(),
        yarn.getConfig().get(YarnConfiguration.RM_ADDRESS).replaceAll(".*:", ""));
    while (System.in.read() >= 0) {}
    yarn.stop();
    hdfs.shutdown();
  }
}
