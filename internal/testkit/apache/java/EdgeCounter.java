import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.databind.ObjectReader;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.module.blackbird.BlackbirdModule;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Properties;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The benchmark's peer: a Kafka Streams job that keeps each episode's last state and counts the
 * edges, exactly once.
 *
 * <p>Its arguments are the brokers, the topic, the number of records in that, an application ID and
 * a directory for its state. It prints the records a second, and the seconds of CPU time a record,
 * over all but the first fifth: by then the JVM is warm.
 */
final class EdgeCounter {
  private static final String LAST_STATES = "last-states";

  /** The fields of a transition that the job needs. */
  @JsonIgnoreProperties(ignoreUnknown = true)
  public static final class Transition {
    private String state;
    private String next = "";
    private boolean done;

    /** Jackson's constructor. */
    public Transition() {}

    public void setState(String state) {
      this.state = state;
    }

    @JsonProperty("next_state")
    public void setNext(String next) {
      this.next = next;
    }

    public void setDone(boolean done) {
      this.done = done;
    }
  }

  /** Turns each transition into its edge, and remembers where its episode is. */
  private static final class Edges implements Processor<String, byte[], String, Short> {
    private static final ObjectReader READER =
        JsonMapper.builder().addModule(new BlackbirdModule()).build().readerFor(Transition.class);

    private ProcessorContext<String, Short> context;
    private KeyValueStore<String, String> lastStates;

    @Override
    public void init(ProcessorContext<String, Short> context) {
      this.context = context;
      lastStates = context.getStateStore(LAST_STATES);
    }

    @Override
    public void process(Record<String, byte[]> record) {
      Transition step;
      try {
        step = READER.readValue(record.value());
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
      lastStates.put(record.key(), step.done ? null : step.next);
      context.forward(new Record<>(step.state + '\t' + step.next, (short) 1, record.timestamp()));
    }
  }

  private record Reading(long nanos, long cpuNanos) {
    static Reading now() {
      return new Reading(
          System.nanoTime(),
          ProcessHandle.current().info().totalCpuDuration().orElseThrow().toNanos());
    }
  }

  private final long records;
  private final AtomicLong counted = new AtomicLong();
  private final CountDownLatch finished = new CountDownLatch(1);
  private volatile Reading warm;
  private volatile Reading last;

  private EdgeCounter(long records) {
    this.records = records;
  }

  private Topology topology(String topic) {
    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(
        Stores.keyValueStoreBuilder(
                Stores.persistentKeyValueStore(LAST_STATES), Serdes.String(), Serdes.String())
            .withCachingEnabled());
    builder.stream(topic, Consumed.with(Serdes.String(), Serdes.ByteArray()))
        .process(Edges::new, LAST_STATES)
        .selectKey((edge, one) -> edge)
        .groupByKey(Grouped.with(Serdes.String(), Serdes.Short()))
        .aggregate(
            () -> 0L, (edge, one, n) -> count(n), Materialized.with(Serdes.String(), Serdes.Long()));
    return builder.build();
  }

  private long count(long before) {
    long all = counted.incrementAndGet();
    if (all == records / 5) {
      warm = Reading.now();
    } else if (all == records) {
      last = Reading.now();
      finished.countDown();
    }
    return before + 1;
  }

  private static Properties settings(String brokers, String id, String directory) {
    Properties settings = new Properties();
    settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, brokers);
    settings.put(StreamsConfig.APPLICATION_ID_CONFIG, id);
    settings.put(StreamsConfig.STATE_DIR_CONFIG, directory);
    settings.put(StreamsConfig.PROCESSING_GUARANTEE_CONFIG, StreamsConfig.EXACTLY_ONCE_V2);
    settings.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, 1000);
    settings.put(StreamsConfig.STATESTORE_CACHE_MAX_BYTES_CONFIG, 256 << 20);
    settings.put(
        StreamsConfig.NUM_STREAM_THREADS_CONFIG, Runtime.getRuntime().availableProcessors());
    settings.put(StreamsConfig.producerPrefix(ProducerConfig.BATCH_SIZE_CONFIG), 256 << 10);
    settings.put(StreamsConfig.producerPrefix(ProducerConfig.TRANSACTION_TIMEOUT_CONFIG), 60_000);
    settings.put(StreamsConfig.consumerPrefix(ConsumerConfig.MAX_POLL_RECORDS_CONFIG), 10_000);
    return settings;
  }

  public static void main(String[] args) throws InterruptedException {
    EdgeCounter job = new EdgeCounter(Long.parseLong(args[2]));
    KafkaStreams streams = new KafkaStreams(job.topology(args[1]), settings(args[0], args[3], args[4]));
    streams.setStateListener(
        (now, before) -> {
          if (now == KafkaStreams.State.PENDING_ERROR) {
            Runtime.getRuntime().halt(1);
          }
        });
    streams.start();
    job.finished.await();
    double timed = job.records - job.records / 5;
    System.out.println(
        timed / (job.last.nanos - job.warm.nanos) * 1e9
            + " "
            + (job.last.cpuNanos - job.warm.cpuNanos) / 1e9 / timed);
    streams.close();
  }
}
