import java.util.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/** Writes what java.test.ts reads, and prints what that test wrote. Arguments: the brokers and a topic prefix. */
public class JavaClient {
  static String brokers;
  static String prefix;

  public static void main(String[] args) throws Exception {
    brokers = args[0];
    prefix = args[1];
    for (String codec : List.of("none", "gzip", "snappy", "lz4", "zstd")) writeCompressed(codec);
    writeKeys();
    writeTransactions();
    expireAndCommit();
    printRecords();
    // Closing the producers would abort the transaction that has to stay open.
    Runtime.getRuntime().halt(0);
  }

  static KafkaProducer<String, String> producer(Map<String, Object> settings) {
    var all = new HashMap<>(settings);
    all.put("bootstrap.servers", brokers);
    return new KafkaProducer<>(all, new StringSerializer(), new StringSerializer());
  }

  /** Batches of several compression blocks, which end with one that does not compress. */
  static void writeCompressed(String codec) {
    try (var producer = producer(Map.of("compression.type", codec, "batch.size", 900_000, "linger.ms", 60_000))) {
      for (int n = 0; n < 3000; n++) {
        var record = new ProducerRecord<>(prefix + codec, 0, 5000L - n, "k" + n, n % 7 == 0 ? null : ("v" + n).repeat(20));
        record.headers().add("h", new byte[] {(byte) n}).add("h", null);
        producer.send(record);
      }
      var noise = new StringBuilder();
      new Random(1).ints(200_000, 33, 127).forEach(noise::appendCodePoint);
      producer.send(new ProducerRecord<>(prefix + codec, "" + noise.toString().hashCode(), noise.toString()));
    }
  }

  static void writeKeys() {
    try (var producer = producer(Map.of())) {
      for (int n = 0; n < 200; n++) {
        producer.send(new ProducerRecord<>(prefix + "keys", "\u00e9".repeat(n % 5) + Integer.toString(n * n, 7), ""));
      }
      producer.send(new ProducerRecord<>(prefix + "keys", "", ""));
    }
  }

  static void writeTransactions() throws Exception {
    var a = producer(Map.of("transactional.id", prefix + "a", "transaction.timeout.ms", 900_000));
    var b = producer(Map.of("transactional.id", prefix + "b"));
    a.initTransactions();
    b.initTransactions();
    a.beginTransaction();
    b.beginTransaction();
    write(a, "aborted 0");
    write(b, "aborted 1");
    write(a, "aborted 2");
    write(producer(Map.of()), "plain");
    write(b, "aborted 3");
    a.abortTransaction();
    a.beginTransaction();
    write(a, "committed 1");
    write(b, "aborted 4");
    b.abortTransaction();
    a.commitTransaction();
    b.beginTransaction();
    write(b, "committed 2");
    b.commitTransaction();
    b.beginTransaction();
    write(b, "aborted 5");
    b.abortTransaction();
    b.beginTransaction();
    write(b, "committed 3");
    b.commitTransaction();
    // A further transaction waits for that commit's marker, so that the open record comes last.
    b.beginTransaction();
    b.send(new ProducerRecord<>(prefix + "other", "")).get();
    b.commitTransaction();
    a.beginTransaction();
    write(a, "open");
  }

  /** The key looks like that of an abort marker. */
  static void write(KafkaProducer<String, String> producer, String value) throws Exception {
    producer.send(new ProducerRecord<>(prefix + "transactions", "\0\0\0\0", value)).get();
  }

  static void expireAndCommit() throws Exception {
    try (var admin = Admin.create(Map.of("bootstrap.servers", brokers))) {
      admin.deleteRecords(Map.of(new TopicPartition(prefix + "expired", 0), RecordsToDelete.beforeOffset(2))).all().get();
      var offsets = Map.of(new TopicPartition(prefix + "keys", 3), new OffsetAndMetadata(11));
      admin.alterConsumerGroupOffsets(prefix + "group", offsets).all().get();
    }
  }

  static void printRecords() {
    var partitions = List.of(new TopicPartition(prefix + "ours", 0));
    Map<String, Object> settings = Map.of("bootstrap.servers", brokers);
    var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer());
    consumer.assign(partitions);
    consumer.seekToBeginning(partitions);
    long end = consumer.endOffsets(partitions).get(partitions.get(0));
    while (consumer.position(partitions.get(0)) < end) {
      for (var record : consumer.poll(java.time.Duration.ofSeconds(1))) {
        var line = new StringBuilder(record.timestamp() + " " + record.key() + " " + record.value());
        for (var header : record.headers()) line.append(" " + header.key() + "=" + Arrays.toString(header.value()));
        System.out.println(line);
      }
    }
  }
}
