// Writes records with AWS's Glue serializer, or checks with its deserializer that their copies are equal to them.
// Arguments: write or read, the brokers, Glue's endpoint, the folder of the schemas.
import com.amazonaws.services.schemaregistry.deserializers.GlueSchemaRegistryKafkaDeserializer;
import com.amazonaws.services.schemaregistry.serializers.GlueSchemaRegistryKafkaSerializer;
import com.amazonaws.services.schemaregistry.serializers.json.JsonDataWithSchema;
import com.amazonaws.services.schemaregistry.utils.apicurio.FileDescriptorUtils;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.TextFormat;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.*;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.io.DecoderFactory;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

public class Exchange {
  public static void main(String[] args) throws Exception {
    Map<String, Object> kafka = Map.of("bootstrap.servers", args[1]);
    for (var format : samples(Path.of(args[3])).entrySet()) {
      Map<String, Object> glue = new HashMap<>(Map.of(
          "endpoint", args[2], "region", System.getenv("AWS_REGION"), "dataFormat", format.getKey(),
          "schemaAutoRegistrationEnabled", true,
          "avroRecordType", "GENERIC_RECORD", "protobufMessageType", "DYNAMIC_MESSAGE"));
      String name = format.getKey().toLowerCase();
      if (args[0].equals("write")) write(kafka, glue, name + "-in", format.getValue());
      else for (String end : List.of("-found", "-registered")) read(kafka, glue, name + end, format.getValue());
    }
    System.exit(0);
  }

  static Map<String, List<Object>> samples(Path folder) throws Exception {
    var loaf = new Schema.Parser().parse(Files.readString(folder.resolve("Loaf.avsc")));
    var loafJson = """
        {"id":"L-1","grams":750,"bakedAt":9007199254740993,"flour":"RYE","seeds":["s\\u00e9same"],"note":null}""";
    var delivery = JsonDataWithSchema.builder(
        Files.readString(folder.resolve("Delivery.json")), "{\"shop\":\"Mill Lane\",\"crates\":3,\"price\":12.5}");
    var file = FileDescriptorUtils.protoFileToFileDescriptor(
        Files.readString(folder.resolve("Oven.proto")), "Oven.proto", Optional.of("bakery"));
    var oven = file.findMessageTypeByName("Oven");
    return Map.of(
        "AVRO", List.of(new GenericDatumReader<>(loaf).read(null, DecoderFactory.get().jsonDecoder(loaf, loafJson))),
        "JSON", List.of(delivery.build()),
        "PROTOBUF", List.of(
            message(oven, "name: 'big' labels { key: 'floor' value: 2 } shelves { level: 1 celsius: 230.5 }"),
            message(oven.findNestedTypeByName("Shelf"), "level: 2"),
            message(file.findMessageTypeByName("Alarm"), "oven: 'big' at { seconds: 1700000000 }"),
            message(file.findMessageTypeByName("batch"), "id: 'b7'")));
  }

  static DynamicMessage message(Descriptor type, String text) throws Exception {
    var builder = DynamicMessage.newBuilder(type);
    TextFormat.merge(text, builder);
    return builder.build();
  }

  static void write(Map<String, Object> kafka, Map<String, Object> glue, String topic, List<Object> values)
      throws Exception {
    for (String compression : List.of("NONE", "ZLIB")) {
      glue.put("compression", compression);
      try (var producer = new KafkaProducer<>(kafka, new StringSerializer(), new GlueSchemaRegistryKafkaSerializer(glue))) {
        for (Object value : values) producer.send(new ProducerRecord<>(topic, "k", value)).get();
      }
    }
  }

  static void read(Map<String, Object> kafka, Map<String, Object> glue, String topic, List<Object> values)
      throws Exception {
    List<Object> expected = new ArrayList<>(), found = new ArrayList<>();
    for (int round = 0; round < 2; round++) for (Object value : values) expected.add(contentOf(value));
    var partition = new TopicPartition(topic, 0);
    try (var consumer = new KafkaConsumer<>(kafka, new StringDeserializer(), new GlueSchemaRegistryKafkaDeserializer(glue))) {
      consumer.assign(List.of(partition));
      consumer.seek(partition, 0);
      long end = consumer.endOffsets(List.of(partition)).get(partition);
      while (consumer.position(partition) < end) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) found.add(contentOf(record.value()));
      }
    }
    if (!found.equals(expected)) throw new AssertionError(topic + " has " + found + ", not " + expected);
    System.out.println(topic + ": " + found.size() + " records are equal to those that Java wrote");
  }

  static Object contentOf(Object value) throws Exception {
    if (value instanceof JsonDataWithSchema json) return new ObjectMapper().readTree(json.getPayload());
    if (value instanceof DynamicMessage message) return message.getDescriptorForType().getFullName() + " " + message;
    return value.toString();
  }
}
