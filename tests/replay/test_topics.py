import json
import subprocess
import sys
import time
from pathlib import Path
from uuid import uuid4

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from streamcpn.broker.topics import Wanted, ensure_topics
from streamcpn.replay import Replay, Sources, replay_records
from streamcpn.times import HOUR, MILLISECOND, SECOND, format_time, parse_time
from streamcpn.topology.loader import load_topology
from tests.replay.lines import JADE, iso, objects, without_origins
from tests.support.traffic import at
from tests.support.workers import Latin1


class Topic:
    def __init__(self, kafka, partitions=2):
        self.kafka, self.name = kafka, f"replay-{uuid4().hex}"
        self.url = f"kafka://{kafka.address}/{self.name}"
        with kafka.connection.admin() as admin:
            ensure_topics(admin, [Wanted(self.name, "input")], partitions, None)

    def send(self, rows, partitions=None, keyed=False, live=False):
        """`live` stamps each record with its message's time."""
        with KafkaProducer(bootstrap_servers=self.kafka.address) as producer:
            sent = [
                producer.send(
                    self.name,
                    row if isinstance(row, bytes) else json.dumps(row).encode(),
                    key=row["conversation_id"].encode() if keyed else None,
                    partition=partitions[number] if partitions else number % 2,
                    timestamp_ms=parse_time(row["timestamp"]) // MILLISECOND if live else None,
                )
                for number, row in enumerate(rows)
            ]
            for each in sent:
                each.get(60)
        return self

    def expire(self, offsets):
        with self.kafka.connection.admin() as admin:
            admin.delete_records({TopicPartition(self.name, p): offset for p, offset in offsets.items()})


def recently(script):
    """The script's traffic moved to two days ago, where Kafka's retention leaves it, and a clock for it."""
    shift = (time.time_ns() // 1000 // SECOND * SECOND) - 48 * HOUR - at(0)
    rows = objects(script)
    for row in rows:
        row |= {
            slot: format_time(parse_time(row[slot]) + shift)
            for slot in ("timestamp", "reply_by")
            if row[slot]
        }
    return rows, lambda seconds: format_time(at(seconds) + shift)


def test_a_topic_gives_the_violations_of_the_live_worker_and_of_the_file_ids_included(cli, kafka, tmp_path):
    app = f"replay-{uuid4().hex}"
    common = ["--broker", kafka.address, "--app-id", app]
    assert cli("send", JADE, *common).status == 0
    result = cli("replay", f"kafka://{kafka.address}", "--app-id", app, "-o", "jsonl")
    assert without_origins(result.records) == without_origins(replay_records(JADE))
    assert f"unread: {app}.messages[" in result.err
    with kafka.connection.admin() as admin:
        assert [name for name in admin.list_topics() if app in name] == [f"{app}.messages"]
        assert app not in str(admin.list_groups())

    expected = {each["id"]: each for each in result.of("violation")}
    assert "deadline-missed" in {each["kind"] for each in expected.values()}
    last = max(json.loads(line)["timestamp"] for line in JADE.read_text().splitlines())
    assert cli("topics", *common, "--create").status == 0
    command = [
        sys.executable,
        "-m",
        "streamcpn",
        "worker",
        *common,
        "--web-port",
        "0",
        "--data-dir",
        tmp_path / "w",
    ]
    settings = {"auto_offset_reset": "earliest", "isolation_level": "read_committed"}
    live, give_up = {}, time.monotonic() + 180
    with (
        subprocess.Popen(command) as worker,
        KafkaConsumer(bootstrap_servers=kafka.address, **settings) as consumer,
    ):
        try:
            consumer.subscribe([f"{app}.violations"])
            while not expected.keys() <= live.keys() and worker.poll() is None and time.monotonic() < give_up:
                found = [json.loads(each.value) for batch in consumer.poll(200).values() for each in batch]
                # The live clock runs on through the silence after the capture.
                live |= {each["id"]: each for each in found if each["at"] <= last}
        finally:
            worker.kill()
    assert live == expected


def test_several_topics_are_merged_by_event_time(cli, kafka):
    ask, answer, late_ask = objects("a>b request @0 by=5; b>a inform @1; a>b request @2 by=3 in=c2")
    answers, asks = Topic(kafka).send([answer]), Topic(kafka).send([late_ask, ask], [0, 0])
    result = cli("replay", f"{answers.url},{asks.name}", asks.url, "--until", iso(10), "-o", "jsonl")
    assert result.faults == [("c2", "deadline-missed", "b")]
    assert [state["step"] for state in result.of("state")] == [2, 1]


def test_aborted_records_and_those_after_its_start_are_not_read(kafka):
    topic = Topic(kafka)
    ask, stranger, answer = (
        json.dumps(each).encode() for each in objects("a>b request; x>a inform; b>a inform")
    )
    with KafkaProducer(bootstrap_servers=kafka.address, transactional_id=topic.name) as producer:
        producer.init_transactions()
        for value, end in ((stranger, producer.abort_transaction), (ask, producer.commit_transaction)):
            producer.begin_transaction()
            producer.send(topic.name, value, partition=0).get(60)
            end()
        # The next transaction begins only once the last one's marker is written.
        producer.begin_transaction()
        producer.send(topic.name, answer, partition=0).get(60)
        sources = Sources(topic.url, load_topology())
        producer.commit_transaction()
    topic.send([answer])
    with Replay(sources) as replay:
        assert [(state.status, state.step) for state in replay.states()] == [("open", 1)]


def test_a_window_reads_only_its_stretch_and_blames_nobody_for_what_came_before(cli, kafka):
    hour = 3600
    rows, clock = recently(
        f"a>b subscribe @0 in=feed protocol=fipa-subscribe; a>b request @1 by=2 in=old;"
        f"a>b request @{10 * hour - 5} by={10 * hour + 5} in=spans; b>a inform @{10 * hour + 1} in=stray;"
        f"b>a inform @{10 * hour + 2} in=feed protocol=fipa-subscribe; a>b request @{20 * hour} in=later"
    )
    topic = Topic(kafka, 1).send(rows, [0] * 6, live=True).send([b"past the window"], [0])
    window = ["--from", clock(10 * hour), "--until", clock(10 * hour + 60), "-o", "jsonl"]
    result = cli("replay", topic.url, *window)
    assert result.faults == [("stray", "no-start", "b"), ("spans", "deadline-missed", "b")]
    assert "passed over 1 conversation" in result.err
    assert "unread" not in result.err
    further = cli("replay", topic.url, *window, "--look-back", "12h")
    assert further.faults == result.faults
    assert ("feed", 2) in [(state["conversation_id"], state["step"]) for state in further.of("state")]
    blind = cli("replay", topic.url, *window, "--look-back", "0s")
    assert (blind.records, "passed over 3 conversations" in blind.err) == ([], True)


def test_a_topic_read_from_its_first_record_has_no_missing_start_to_excuse(cli, kafka):
    topic = Topic(kafka).send(objects("b>a inform @1"))
    assert cli("replay", topic.url, "--from", iso(0), "-o", "jsonl").faults == [("c1", "no-start", "b")]


def test_history_lost_to_retention_is_said_and_tears_no_conversation(cli, kafka):
    script = "a>b request @0 by=5 in=torn; b>a inform @1 in=torn; a>b request @2 in=headless; b>a inform @8 in=headless"
    topic = Topic(kafka).send(
        objects(f"{script}; a>b request @9 by=10; a>b request @20 in=c2"), [0, 1, 1, 1, 0, 1]
    )
    topic.expire({1: 2})
    result = cli("replay", topic.url, "-o", "jsonl")
    assert result.faults == [("c1", "deadline-missed", "b")]
    assert (
        f"{topic.name} has lost history to retention, in 1 of 2 partitions: it is whole only from {iso(8)}"
        in result.err
    )
    assert "passed over 2 conversations" in result.err


def test_a_keyed_topic_loses_only_the_conversations_of_the_partition_that_lost_history(cli, kafka):
    rows = objects("a>b request @0 by=5; a>b request @1 in=c2; b>a inform @8 in=c2")
    topic = Topic(kafka).send(rows, [0, 1, 1], keyed=True)
    topic.expire({1: 1})
    assert cli("replay", topic.url, "-o", "jsonl").faults == [("c1", "deadline-missed", "b")]


def test_an_empty_topic_is_no_error_but_an_unreadable_or_missing_one_is(cli, kafka):
    topic = Topic(kafka)
    empty = cli("replay", topic.url)
    assert (empty.status, "there are no messages" in empty.out) == (0, True)
    unreadable = cli("replay", topic.send([b"rubbish"]).url)
    assert (unreadable.status, f"{topic.name}[0]@0" in unreadable.err) == (2, True)
    missing = cli("replay", f"{topic.url}-not")
    assert (missing.status, f"has no topic {topic.name}-not" in missing.err) == (2, True)


@pytest.mark.parametrize(
    "command", [["explain", "-c", "c1"], ["compare", "--with", "hasty.yaml", "--until", iso(60)]]
)
def test_explain_and_compare_read_topics_too(cli, kafka, command):
    Path("hasty.yaml").write_text("extends: fipa\ntime: {idle: 5s}\n")
    topic = Topic(kafka).send(objects("a>b request @0; b>a inform @9"))
    said = cli(*command, topic.url).out
    assert (f"{topic.name}[1]@0" if command[0] == "explain" else "newly failing c1") in said


def test_a_header_name_that_is_not_utf_8_is_named_with_its_place(kafka, cli):
    topic = Topic(kafka, partitions=1)
    with KafkaProducer(bootstrap_servers=kafka.address) as producer:
        producer.send(topic.name, b"{}", headers=[(Latin1("größe"), b"1")]).get(60)
    result = cli("replay", topic.url)
    assert result.status == 2
    assert f"cannot read on in {topic.name} from the partitions and offsets 0:0" in result.err
    assert "UnicodeDecodeError" in result.err
