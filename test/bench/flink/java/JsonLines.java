package bench;

import java.io.IOException;
import org.apache.flink.api.common.serialization.BulkWriter;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.sink.FileSink;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FSDataOutputStream;
import org.apache.flink.core.fs.Path;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.JsonGenerator;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.MappingIterator;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectWriter;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.SerializationFeature;
import org.apache.flink.streaming.api.functions.sink.filesystem.bucketassigners.BasePathBucketAssigner;

/** Files of JSON Lines. Jackson streams between bytes and POJOs, with no String or tree for a record. */
final class JsonLines {
  private static final ObjectMapper MAPPER = new ObjectMapper().disable(SerializationFeature.FLUSH_AFTER_WRITE_VALUE);

  static <T> FileSource<T> source(String path, Class<T> type) {
    return FileSource.forRecordStreamFormat(new Format<>(type), new Path(path)).build();
  }

  /** A bulk format commits at every checkpoint, as Millrace's file sink does. */
  static <T> FileSink<T> sink(String folder, Class<T> type) {
    BulkWriter.Factory<T> factory = out -> new Writer<>(out, type);
    return FileSink.forBulkFormat(new Path(folder), factory).withBucketAssigner(new BasePathBucketAssigner<>()).build();
  }

  private static final class Format<T> extends SimpleStreamFormat<T> {
    private final Class<T> type;

    Format(Class<T> type) {
      this.type = type;
    }

    @Override
    public Reader<T> createReader(Configuration configuration, FSDataInputStream stream) throws IOException {
      MappingIterator<T> records = MAPPER.readerFor(type).readValues(stream);
      return new Reader<>() {
        @Override
        public T read() throws IOException {
          return records.hasNextValue() ? records.nextValue() : null;
        }

        @Override
        public void close() throws IOException {
          stream.close();
        }
      };
    }

    @Override
    public TypeInformation<T> getProducedType() {
      return TypeInformation.of(type);
    }
  }

  private static final class Writer<T> implements BulkWriter<T> {
    private final JsonGenerator generator;
    private final ObjectWriter writer;

    Writer(FSDataOutputStream out, Class<T> type) throws IOException {
      generator = MAPPER.getFactory().createGenerator(out).setRootValueSeparator(null);
      writer = MAPPER.writerFor(type);
    }

    @Override
    public void addElement(T record) throws IOException {
      writer.writeValue(generator, record);
      generator.writeRaw('\n');
    }

    @Override
    public void flush() throws IOException {
      generator.flush();
    }

    @Override
    public void finish() throws IOException {
      flush();
    }
  }
}
