import java.net.URI;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;

/** Stages a file as spark-submit does, with Hadoop's own client, and fetches it. Arguments: URL, file, copy. */
public class RoundTrip {
  public static void main(String[] args) throws Exception {
    Path remote = new Path(args[0]);
    FileSystem files = FileSystem.get(URI.create(args[0]), new Configuration());
    FileSystem.mkdirs(files, remote.getParent(), new FsPermission("700"));
    files.copyFromLocalFile(new Path("file://" + args[1]), remote);
    files.setReplication(remote, (short) 1);
    files.setPermission(remote, new FsPermission("644"));
    FileStatus listed = files.listStatusIterator(remote.getParent()).next();
    if (listed.getModificationTime() != files.getFileStatus(remote).getModificationTime()) {
      throw new IllegalStateException("The listing and the status disagree.");
    }
    files.copyToLocalFile(false, remote, new Path("file://" + args[2]), true);
  }
}
