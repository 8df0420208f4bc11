import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaSparkContext;

/** Runs a task every second, and says which executor ran it. */
public class Endless {
  public static void main(String[] args) throws Exception {
    JavaSparkContext spark = new JavaSparkContext(new SparkConf());
    System.out.println("argument: " + args[0]);
    for (; ; Thread.sleep(1000)) {
      System.out.println("ran on " + spark.parallelize(List.of(1), 1).map(n -> System.getenv("CONTAINER_ID")).first());
    }
  }
}
