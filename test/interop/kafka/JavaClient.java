import java.time.Duration;
import java.util.List;
import java.util.Properties;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/** Kafka's own clients. The arguments are the brokers, a command and its operands. It prints a line of JSON for each result. */
public class JavaClient {
  static final Properties SETTINGS = new Properties();

  public static void main(String[] args) throws Exception {
    SETTINGS.put("bootstrap.servers", args[0]);
    for (String operand : List.of(args).subList(2, args.length)) {
      switch (args[1]) {
        case "produce" -> produce(operand);
        case "consume" -> consume(operand);
        case "offsets" -> offsets(operand);
        default -> throw new IllegalArgumentException(args[1]);
      }
    }
  }

  /** To topic "java-COMPRESSION": batches of one message, batches of many blocks, and a message of many blocks. */
  static void produce(String compression) throws Exception {
    SETTINGS.put("compression.type", compression);
    SETTINGS.put("batch.size", 500_000);
    SETTINGS.put("linger.ms", 200);
    try (var producer = new KafkaProducer<>(SETTINGS, new StringSerializer(), new StringSerializer())) {
      for (int n = 0; n < 5000; n++) {
        String value = "{\"n\":" + n + ",\"text\":\"" + "鯨x".repeat(n == 2500 ? 200_000 : n % 90) + "\"}";
        var record = new ProducerRecord<>("java-" + compression, 0, 200_000_000_001L * (n % 7), "key-" + n, value);
        record.headers().add("header", new byte[] {(byte) n});
        var sent = producer.send(record);
        if (n < 3 || n == 4999) {
          producer.flush();
          sent.get();
        }
      }
    }
  }

  /** Prints the topic, time and value of each message of partition 0. The values must be JSON. */
  static void consume(String topic) {
    var partitions = List.of(new TopicPartition(topic, 0));
    try (var consumer = new KafkaConsumer<>(SETTINGS, new StringDeserializer(), new StringDeserializer())) {
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      long end = consumer.endOffsets(partitions).get(partitions.get(0));
      while (consumer.position(partitions.get(0)) < end) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) {
          System.out.println("[\"" + topic + "\"," + record.timestamp() + "," + record.value() + "]");
        }
      }
    }
  }

  /** Prints each partition's offset, as kafka-consumer-groups.sh finds them, if the group is listed. */
  static void offsets(String group) throws Exception {
    try (var admin = Admin.create(SETTINGS)) {
      if (admin.listGroups().all().get().stream().noneMatch(listed -> listed.groupId().equals(group))) return;
      admin.listConsumerGroupOffsets(group).partitionsToOffsetAndMetadata().get()
          .forEach((partition, committed) -> System.out.println("[\"" + partition + "\"," + committed.offset() + "]"));
    }
  }
}
