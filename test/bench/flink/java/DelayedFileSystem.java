package bench;

import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.util.concurrent.locks.LockSupport;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FSDataOutputStream;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.core.fs.local.LocalDataInputStream;
import org.apache.flink.core.fs.local.LocalDataOutputStream;
import org.apache.flink.core.fs.local.LocalFileSystem;

/** delayed:///PATH is the local disk, with the delay and the bandwidth that `millrace dev --s3-delay` gives a worker. */
public final class DelayedFileSystem extends LocalFileSystem {
  private static final long READ_NS = 27_000_000;
  private static final long WRITE_NS = 40_000_000;
  private static final double NS_PER_BYTE = 1e9 / 75e6;
  /** A transfer may be this far ahead of or behind the rate, so that waking late costs it nothing. */
  private static final long LEEWAY_NS = 10_000_000;

  public static final class Factory implements FileSystemFactory {
    private String marker = "";

    @Override
    public String getScheme() {
      return "delayed";
    }

    @Override
    public void configure(Configuration configuration) {
      marker = configuration.getString("fs.delayed.while-exists", "");
    }

    @Override
    public FileSystem create(URI uri) {
      return new DelayedFileSystem(new File(marker));
    }
  }

  private final File marker;
  private long freeAtNs = System.nanoTime();

  private DelayedFileSystem(File marker) {
    this.marker = marker;
  }

  @Override
  public URI getUri() {
    return URI.create("delayed:///");
  }

  @Override
  public FSDataInputStream open(Path path) throws IOException {
    if (!marker.exists()) return super.open(path);
    LockSupport.parkNanos(READ_NS);
    return new LocalDataInputStream(pathToFile(path)) {
      @Override
      public int read(byte[] bytes, int offset, int length) throws IOException {
        int count = super.read(bytes, offset, length);
        carry(Math.max(count, 0));
        return count;
      }
    };
  }

  @Override
  public FSDataOutputStream create(Path path, WriteMode mode) throws IOException {
    FSDataOutputStream plain = super.create(path, mode);
    if (!marker.exists()) return plain;
    plain.close();
    LockSupport.parkNanos(WRITE_NS);
    return new LocalDataOutputStream(pathToFile(path)) {
      @Override
      public void write(byte[] bytes, int offset, int length) throws IOException {
        carry(length);
        super.write(bytes, offset, length);
      }
    };
  }

  /** All of a process's transfers share one link. */
  private void carry(int bytes) {
    long aheadNs;
    synchronized (this) {
      long nowNs = System.nanoTime();
      freeAtNs = Math.max(freeAtNs, nowNs - LEEWAY_NS) + (long) (bytes * NS_PER_BYTE);
      aheadNs = freeAtNs - nowNs;
    }
    if (aheadNs > LEEWAY_NS) LockSupport.parkNanos(aheadNs);
  }
}
