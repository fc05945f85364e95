import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;

/** The monitor of machine.py. There, too, only the conversations are stored. */
class Follow extends ContextualProcessor<String, Peer.Message, String, Peer.Output> {
  static final String STORE = "conversations";
  static final long GRACE = 2_000, RETENTION = 60_000, IDLE = 3_600_000;
  static final List<String> DECISIONS = List.of("accept-proposal", "reject-proposal");
  static final Map<String, Map<String, String>> MOVES = Map.of(
      "called", Map.of("propose", "proposed", "refuse", "declined"),
      "proposed", Map.of("accept-proposal", "accepted", "reject-proposal", "rejected"),
      "accepted", Map.of("inform", "done", "failure", "failed"));

  public static class Conversation {
    public String buyer;
    public LinkedHashMap<String, String> places = new LinkedHashMap<>();
    public int owing, step;
    public long deadline, started, updated, ended;
  }

  record Timer(long due, String key) {}

  private final PriorityQueue<Peer.Message> waiting = new PriorityQueue<>(Comparator.comparingLong(Peer.Message::time));
  private final PriorityQueue<Timer> timers = new PriorityQueue<>(Comparator.comparingLong(Timer::due));
  private final Map<String, Conversation> changed = new HashMap<>();
  private final long[] newest = new long[Peer.SOURCES];
  private KeyValueStore<String, Conversation> store;

  @Override
  public void init(ProcessorContext<String, Peer.Output> context) {
    super.init(context);
    store = context.getStateStore(STORE);
    context.schedule(Duration.ofMillis(Peer.COMMIT_MS), PunctuationType.WALL_CLOCK_TIME, now -> {
      changed.forEach(this::publish);
      changed.clear();
    });
  }

  @Override
  public void process(Record<String, Peer.Message> record) {
    Peer.Message arrived = record.value();
    waiting.add(arrived);
    newest[arrived.source()] = Math.max(newest[arrived.source()], arrived.time());
    long clock = Arrays.stream(newest).min().orElseThrow() - GRACE;
    while (!waiting.isEmpty() && waiting.peek().time() < clock) {
      advance(waiting.peek().time());
      take(waiting.poll());
    }
    advance(clock);
  }

  private void take(Peer.Message message) {
    String key = message.key();
    Conversation now = store.get(key);
    if (now == null && !message.kind().equals("cfp")) {
      report(key, "no-start", message.sender(), message.time(), 1);
      return;
    }
    if (now == null) {
      now = open(message);
    } else {
      step(now, message);
    }
    now.step++;
    now.updated = message.time();
    save(key, now);
  }

  private Conversation open(Peer.Message message) {
    Conversation now = new Conversation();
    now.buyer = message.sender();
    message.receivers().forEach(bidder -> now.places.put(bidder, "called"));
    now.owing = now.places.size();
    now.deadline = message.replyBy();
    now.started = message.time();
    timers.add(new Timer(message.time() + IDLE, message.key()));
    if (now.deadline != 0) timers.add(new Timer(now.deadline, message.key()));
    return now;
  }

  private void step(Conversation now, Peer.Message message) {
    boolean decides = DECISIONS.contains(message.kind());
    String buyer = decides ? message.sender() : message.receivers().get(0);
    String bidder = decides ? message.receivers().get(0) : message.sender();
    String place = now.places.get(bidder), fault = null;
    String after = place == null ? null : MOVES.getOrDefault(place, Map.of()).get(message.kind());
    if (place == null || !buyer.equals(now.buyer)) {
      fault = "wrong-party";
    } else if (after == null) {
      fault = now.owing > 0 ? "unexpected-message" : "after-end";
    } else {
      if (decides && now.places.containsValue("called")) fault = "too-early";
      now.places.put(bidder, after);
      if (!MOVES.containsKey(after)) settle(message.key(), now, message.time());
    }
    if (fault != null) report(message.key(), fault, message.sender(), message.time(), now.step + 1);
  }

  private void settle(String key, Conversation now, long time) {
    if (--now.owing == 0) {
      now.ended = time;
      timers.add(new Timer(time + RETENTION, key));
    }
  }

  private void advance(long clock) {
    while (!timers.isEmpty() && timers.peek().due() <= clock) {
      Timer timer = timers.poll();
      Conversation now = store.get(timer.key());
      if (now != null) wake(timer.key(), now, timer.due());
    }
  }

  private void wake(String key, Conversation now, long due) {
    long quietUntil = now.updated + (now.owing > 0 ? IDLE : RETENTION);
    if (due == now.deadline) {
      for (Map.Entry<String, String> thread : now.places.entrySet()) {
        if (thread.getValue().equals("called")) {
          thread.setValue("silent");
          report(key, "deadline-missed", thread.getKey(), due, now.step);
          settle(key, now, due);
          save(key, now);
        }
      }
    } else if (due >= quietUntil) {
      now.places.forEach((bidder, place) -> {
        if (MOVES.containsKey(place)) report(key, "unfinished", place.equals("proposed") ? now.buyer : bidder, due, now.step);
      });
      store.delete(key);
    } else if (now.owing > 0 || due >= now.ended + RETENTION) {
      timers.add(new Timer(quietUntil, key));
    }
  }

  private void save(String key, Conversation now) {
    store.put(key, now);
    changed.put(key, now);
  }

  private void report(String key, String kind, String culprit, long time, int step) {
    send("violations", key, Map.of("conversation_id", key, "kind", kind, "blame", List.of(culprit), "at", iso(time), "step", step));
  }

  private void publish(String key, Conversation now) {
    Map<String, List<Object>> marking = new HashMap<>();
    List<Object> expected = new ArrayList<>();
    now.places.forEach((bidder, place) -> {
      marking.computeIfAbsent(place, name -> new ArrayList<>()).add(Map.of("Initiator", now.buyer, "Responder", bidder));
      boolean decides = place.equals("proposed");
      for (String kind : MOVES.getOrDefault(place, Map.of()).keySet()) {
        expected.add(Map.of("performative", kind, "sender", decides ? now.buyer : bidder, "receiver", decides ? bidder : now.buyer));
      }
    });
    send("states", key, Map.of("conversation_id", key, "protocol", "fipa-contract-net",
        "status", now.owing > 0 ? "open" : "completed", "step", now.step, "marking", marking,
        "roles", Map.of("Initiator", List.of(now.buyer), "Responder", now.places.keySet()),
        "expected", expected, "started_at", iso(now.started), "updated_at", iso(now.updated)));
  }

  private void send(String topic, String key, Object record) {
    context().forward(new Record<>(key, new Peer.Output(topic, Peer.encode(record)), context().currentSystemTimeMs()));
  }

  private static String iso(long time) {
    return Instant.ofEpochMilli(time).toString();
  }
}
