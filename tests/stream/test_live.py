"""One worker on real Kafka, on real time. The tests share it, each with conversations of its own."""

import json

import pytest
from kafka import TopicPartition

from streamcpn.broker.status import Progress, ProtocolVersion, decode_status
from streamcpn.stream.session import now
from streamcpn.times import DAY, MILLISECOND, MINUTE, SECOND, format_time
from tests.support.workers import App, wait_until
from tests.support.workload import message, reply, request

TOPOLOGY = """
time: {grace: 2s}
limits: {state_bytes: 20000}
sources: [{topics: ["{app_id}.messages", "{app_id}.replies"]}]
"""


@pytest.fixture(scope="module")
def app(kafka, tmp_path_factory):
    with App(
        kafka.address, tmp_path_factory.mktemp("live"), TOPOLOGY, ["--log-format", "json"], partitions=2
    ) as app:
        app.start().ready()
        yield app


def soon():
    """A moment ahead, so that a busy machine does not use up the grace before the message is sent."""
    return now() // MILLISECOND * MILLISECOND + 500 * MILLISECOND


def test_a_request_and_then_total_silence_give_one_timeout(app):
    start = soon()
    app.send([request("silence", start, by=start + 200 * MILLISECOND)])
    app.wait_for_state("silence", violations=1)
    assert now() > start + 2 * SECOND - 500 * MILLISECOND
    found = [
        (each["kind"], each["at"], each["blame"])
        for each in app.violations
        if each["conversation_id"] == "silence"
    ]
    assert found == [("deadline-missed", format_time(start + 200 * MILLISECOND), ["server"])]


def test_replies_may_overtake_their_requests_within_the_grace_and_a_later_one_is_reported(app):
    start = soon()
    app.send([reply("topics", start + MILLISECOND)], topic=f"{app.id}.replies")
    app.send([reply("partitions", start + MILLISECOND), reply("tie", start)], partition=0)
    app.send(
        [request(name, start, by=start + SECOND) for name in ("topics", "partitions", "tie")], partition=1
    )
    for name in ("topics", "partitions", "tie"):
        app.wait_for_state(name, step=2)
        assert (app.state(name)["status"], app.kinds(name)) == ("completed", [])
    app.send([reply("tie", start - MILLISECOND, "agree")])
    app.wait_for_state("tie", step=3)
    assert "late-arrival" in app.kinds("tie")


def test_a_record_stamped_a_day_ahead_is_reported_and_changes_no_other_verdict(app):
    start = soon()
    app.send([request("bystander", start, by=start + MINUTE)])
    for topic in (app.input, f"{app.id}.replies"):
        app.send([request(f"future-{topic}-{number}", start + DAY) for number in range(2)], topic=topic)
    app.wait_for_state(f"future-{app.input}-0", step=1)
    app.send([reply("bystander", soon())])
    app.wait_for_state("bystander", step=2)
    assert "clock-skew" in app.kinds(f"future-{app.input}-0")
    assert app.kinds("bystander") == []


def test_no_bad_record_stops_the_worker_or_vanishes_uncounted(app):
    start, worker = soon(), app.living[0]
    app.configure(app.input, {"max.message.bytes": str(2**22)})
    nameless = {key: value for key, value in request("x", start).items() if key != "conversation_id"}
    oversized, deep = (
        request("big", start, content="x" * 2**21),
        b'{"content":' + b"[" * 100_000 + b"]" * 100_000 + b"}",
    )
    bad = [b"\xff\xfe not a message", b"", None, oversized, deep, nameless]
    retried = request("retried", start, message_id="m1")
    odd = [
        retried,
        retried,
        request("alien", start, protocol="unheard-of"),
        request("odd", start, content={"n": 10**30, "s": "x" * 900_000}),
    ]
    endless = [message("endless", "request", "client", f"server{number}", start) for number in range(1000)]
    before = (
        worker.metric("dead_letters_total"),
        worker.metric("input_records_total"),
        worker.metric("messages_total"),
    )
    app.send([*bad, *odd, *endless, request("next", start), reply("next", start + MILLISECOND)], partition=0)
    for name, step in {"next": 2, "endless": 1000, "alien": 1, "odd": 1}.items():
        app.wait_for_state(name, step=step)
    app.wait_for(lambda: len(app.dead_letters) >= len(bad) and app.kinds("retried"), "the dead letters")

    first = app.dead_letters[0]["origin"]["offset"]
    assert [each["origin"] for each in app.dead_letters] == [
        {"topic": app.input, "partition": 0, "offset": first + n} for n in range(6)
    ]
    assert len({each["reason"] for each in app.dead_letters}) == 6
    verdicts = {name: app.kinds(name) for name in ("retried", "alien", "odd", "endless", "next")}
    assert verdicts == {
        "retried": ["duplicate"],
        "alien": ["unknown-protocol"],
        "odd": [],
        "endless": ["limit-exceeded"],
        "next": [],
    }
    wait_until(lambda: worker.metric("messages_total") >= before[2] + 1006, "the count of messages")
    assert (worker.metric("dead_letters_total"), worker.metric("input_records_total")) == (
        before[0] + 6,
        before[1] + 1012,
    )
    assert "unheard-of" not in worker.get("/metrics")[1]


def test_compressed_and_transactional_producers_are_read_and_an_open_transaction_holds_the_clock(app):
    codecs, encode = ("gzip", "snappy", "lz4", "zstd"), lambda each: json.dumps(each).encode()
    with app.producer(transactional_id=f"{app.id}-upstream") as upstream:
        upstream.init_transactions()
        upstream.begin_transaction()
        upstream.send(app.input, encode(request("aborted", soon())), partition=1).get()
        upstream.abort_transaction()
        upstream.begin_transaction()
        start = soon()
        for codec in codecs:
            upstream.send(app.input, encode(reply(codec, start + MILLISECOND)), partition=1).get()
        for codec in codecs:
            with app.producer(compression_type=codec) as producer:
                producer.send(
                    app.input,
                    encode(request(codec, start, start + 2 * MILLISECOND, content="x" * 999)),
                    partition=0,
                ).get()
        wait_until(lambda: now() > start + 3 * SECOND, "the deadlines and the grace to pass")
        upstream.commit_transaction()
    for codec in codecs:
        app.wait_for_state(codec, step=2)
        assert app.kinds(codec) == []
    assert app.state("aborted") == {}


def test_a_partition_that_is_added_while_running_is_read_in_time(app):
    with app.connection.admin() as admin:
        admin.create_partitions({app.input: 3})
        admin.wait_for_topics([app.input])
    with app.producer() as producer:
        producer.partitions_for(app.input)
        start = soon()
        producer.send(app.input, json.dumps(reply("added", start + MILLISECOND)).encode(), partition=2).get()
    app.send([request("added", start, by=start + 2 * MILLISECOND)], partition=0)
    app.wait_for_state("added", step=2)
    assert app.kinds("added") == []


def test_a_stop_longer_than_a_deadline_keeps_it_and_does_not_blame_a_reply_that_waits_unread(app):
    start = soon()
    deadline = start + 3 * SECOND
    app.send([request("answered", start, by=deadline), request("unanswered", start, by=deadline)])
    app.wait_for_state("answered", step=1)
    app.living[0].kill()
    app.send([reply("answered", deadline - MILLISECOND)])
    wait_until(lambda: now() > deadline + SECOND, "the deadline to pass")
    app.start()
    app.wait_for_state("unanswered", violations=1)
    app.wait_for_state("answered", step=2)
    assert (app.kinds("answered"), app.kinds("unanswered")) == ([], ["deadline-missed"])


def test_the_status_topic_tells_the_nets_and_how_far_the_worker_has_got(app):
    found, began = {}, now()
    with app.consumer([TopicPartition(f"{app.id}.status", 0)]) as consumer:

        def current():
            found.update(
                {
                    record.key: decode_status(record.value)
                    for each in consumer.poll(100).values()
                    for record in each
                }
            )
            return [
                each
                for each in found.values()
                if isinstance(each, Progress) and each.at > began and each.clock
            ]

        app.send([request("status", soon())])
        judged = wait_until(lambda: len(current()) == 2 and current(), "both partitions' progress")
    assert all(began - MINUTE < each.clock < each.at for each in judged)
    nets = {
        (each.name, each.version): each.net for each in found.values() if isinstance(each, ProtocolVersion)
    }
    assert nets == {(each.name, each.version): each.net for each in app.topology.rules.protocols}


def test_only_three_routes_answer_on_loopback_and_the_log_is_a_few_lines_of_json(app):
    worker = app.living[0].ready()
    statuses = [
        worker.get(path)[0]
        for path in ("/healthz", "/readyz", "/metrics", "/", "/table/", "/table/conversations/", "/router/")
    ]
    assert statuses == [200, 200, 200, 404, 404, 404, 404]
    port = int(worker.url.rpartition(":")[2])
    with open(f"/proc/{worker.process.pid}/net/tcp") as table:
        assert [
            row[1] for row in map(str.split, table) if row[1].endswith(f":{port:04X}") and row[3] == "0A"
        ] == [f"0100007F:{port:04X}"]
    entries = [json.loads(line) for line in worker.log.splitlines()]
    assert 2 <= len(entries) <= 12
    assert all(each.keys() == {"time", "level", "logger", "message"} for each in entries)
