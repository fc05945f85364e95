import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.util.List;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.Stores;

/** Kafka Streams with exactly_once_v2: decode, repartition by conversation, and follow. */
public class Peer {
  static final int SOURCES = 4;
  static final long COMMIT_MS = 5000;
  static final ObjectMapper JSON = new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

  record Wire(String performative, String sender, List<String> receivers, String conversation_id,
      String timestamp, String reply_by) {}

  record Message(String key, String kind, String sender, List<String> receivers, long time, long replyBy, int source) {}

  record Output(String topic, byte[] value) {}

  static byte[] encode(Object value) {
    try {
      return JSON.writeValueAsBytes(value);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  static <T> Serde<T> json(Class<T> type) {
    return Serdes.serdeFrom((topic, value) -> value == null ? null : encode(value), (topic, data) -> {
      try {
        return data == null ? null : JSON.readValue(data, type);
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    });
  }

  static class Route extends ContextualProcessor<String, Wire, String, Message> {
    @Override
    public void process(Record<String, Wire> record) {
      Wire wire = record.value();
      long time = Instant.parse(wire.timestamp()).toEpochMilli();
      long replyBy = wire.reply_by() == null ? 0 : Instant.parse(wire.reply_by()).toEpochMilli();
      int source = context().recordMetadata().orElseThrow().partition();
      String key = wire.conversation_id();
      Message message = new Message(key, wire.performative(), wire.sender(), wire.receivers(), time, replyBy, source);
      context().forward(record.withKey(key).withValue(message));
    }
  }

  public static void main(String[] arguments) {
    String name = System.getenv("BENCH_APP");
    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(Follow.STORE), Serdes.String(),
        json(Follow.Conversation.class)).withCachingEnabled());
    Serde<Output> bytes = Serdes.serdeFrom((topic, output) -> output.value(), (topic, data) -> null);
    builder.stream(System.getenv("BENCH_INPUT"), Consumed.with(Serdes.String(), json(Wire.class)))
        .process(Route::new)
        .repartition(Repartitioned.with(Serdes.String(), json(Message.class)))
        .process(Follow::new, Follow.STORE)
        .to((key, output, context) -> name + "." + output.topic(), Produced.with(Serdes.String(), bytes));
    Properties settings = new Properties();
    settings.put("application.id", name);
    settings.put("bootstrap.servers", System.getenv("BENCH_BROKER"));
    settings.put("state.dir", System.getenv("BENCH_DIR"));
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("commit.interval.ms", COMMIT_MS);
    settings.put("statestore.cache.max.bytes", 128 << 20);
    settings.put("producer.batch.size", 256 << 10);
    settings.put("producer.compression.type", "lz4");
    new KafkaStreams(builder.build(), settings).start();
  }
}
