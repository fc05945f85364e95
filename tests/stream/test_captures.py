"""Old traffic, sent to a running worker, is judged as its file is."""

import json
import os
import signal
from random import Random

import pytest
from kafka import TopicPartition

from streamcpn.replay import replay_records
from streamcpn.store.replica import CHECKPOINT, STAMP
from streamcpn.times import DAY, MINUTE, SECOND, parse_time
from tests.support.paths import DATA, streamcpn
from tests.support.rig import open_database
from tests.support.workers import App, Latin1, wait_until
from tests.support.workload import LAST_TIMER, LONG_AGO, UNHURRIED, contract_nets, reply, request, ticks

JADE = DATA / "jade" / "messages.jsonl"


def send(app, path, *options):
    done = streamcpn(
        "send", path, "-t", app.topology_file, "--broker", app.address, "--app-id", app.id, *options
    )
    assert done.returncode == 0, done.stderr


def assert_judged_as_the_jade_file(app):
    expected = replay_records(JADE)
    assert sum(each.get("kind") == "deadline-missed" for each in expected) == 6
    app.assert_equals_replay(expected)
    assert [each["reason"] for each in app.dead_letters] == ["no conversation_id"]


def test_the_jade_capture_gives_its_files_verdicts_and_sigterm_commits_and_leaves_the_group(kafka, tmp_path):
    with App(kafka.address, tmp_path, options=["--session-timeout", "60s"]) as app:
        worker = app.start().ready()
        send(app, JADE)
        assert_judged_as_the_jade_file(app)
        wait_until(lambda: worker.metric("messages_total") == 256, "the metrics")
        assert worker.metric("violations_total") == len(app.violations)
        last = {each["instance"]: each for each in app.states}.values()
        assert (
            worker.metric("tokens")
            == sum(sum(each["tokens"].values()) for each in last if each["status"] == "open")
            > 0
        )
        assert worker.stop() == 0
        with app.connection.admin() as admin:
            assert admin.describe_groups([app.id])[app.id]["members"] == []
            offsets = admin.list_group_offsets(app.id)[app.id]
            assert [offsets[TopicPartition(app.input, number)].offset for number in range(4)] == [
                65,
                64,
                64,
                64,
            ]


def test_the_jade_capture_gives_its_files_verdicts_with_a_restart_half_way(kafka, tmp_path):
    lines = JADE.read_bytes().splitlines()
    with App(kafka.address, tmp_path) as app:
        worker = app.start().ready()
        app.send(lines[:128], ordered=True)
        app.wait_for(lambda: app.violations, "the first verdicts")
        worker.kill()
        app.start().ready()
        app.send(lines[128:], ordered=True)
        assert_judged_as_the_jade_file(app)


@pytest.mark.parametrize("switch", ["on", "off"])
def test_a_header_name_that_is_not_utf_8_holds_up_no_verdict(kafka, tmp_path, switch):
    with App(kafka.address, tmp_path) as app:
        with app.producer(compression_type="gzip") as producer:
            for name in ("size", Latin1("größe"), "after"):
                value = json.dumps(reply(str(name), LONG_AGO)).encode()
                producer.send(app.input, value, headers=[(name, b"1")], partition=0)
        app.start(environment=os.environ | {"STREAMCPN_NATIVE": switch})
        app.wait_for(lambda: len(app.violations) == 3, "each reply without a request")
        assert {each["conversation_id"] for each in app.violations} == {"size", "größe", "after"}


def test_a_large_commit_fits_topics_that_the_broker_keeps_uncompressed(kafka, tmp_path):
    with App(kafka.address, tmp_path, options=["--commit-interval", "2s"], partitions=1) as app:
        for role in ("repartition", "states"):
            app.configure(f"{app.id}.{role}", {"compression.type": "uncompressed"})
        heard = [request(f"c{number}", LONG_AGO + number, content="x" * 300) for number in range(4000)]
        app.send([*heard, reply("last", LONG_AGO + MINUTE)])
        app.start(environment=os.environ | {"STREAMCPN_NATIVE": "on"})
        app.wait_for(lambda: len(app.states) > len(heard), "every state")
        assert (len(app.states), len(app.violations)) == (len(heard) + 1, 1)


def test_a_weeks_backlog_with_one_partition_far_ahead_and_one_empty_gives_no_false_timeout(kafka, tmp_path):
    times = range(LONG_AGO, LONG_AGO + 7 * DAY, 2 * MINUTE)
    requests = [request(f"c{time}", time, by=time + SECOND) for time in times]
    replies = [reply(f"c{time}", time + SECOND - 1000, content="x" * 3000) for time in times]
    del replies[1000]
    with App(kafka.address, tmp_path, partitions=3) as app:
        app.send(requests, partition=0)
        app.send(replies, partition=1)
        app.start("a", "--cache-mb", "16")
        app.assert_equals_replay(app.oracle(requests + replies))
        assert [each["conversation_id"] for each in app.violations] == [f"c{times[1000]}"]


def test_keyed_input_skips_the_repartition_survives_a_crash_and_a_wrong_key_is_dead_lettered(kafka, tmp_path):
    heard = contract_nets(Random(3), 300, LONG_AGO, 4 * SECOND, "C")
    heard[1200]["timestamp"] = "2031-01-01T00:00:00Z"
    heard[1200]["conversation_id"] = "future"
    end = max(parse_time(each["timestamp"]) for each in heard[1201:]) + LAST_TIMER
    for name, part in {"first": heard[:1500], "second": heard[1500:]}.items():
        (tmp_path / name).write_text("".join(json.dumps(each) + "\n" for each in part))
    with App(kafka.address, tmp_path, UNHURRIED, ["--keyed"]) as app:
        worker = app.start()
        send(app, tmp_path / "first", "--keyed")
        wait_until(
            lambda: worker.metric("input_records_total") == 1500,
            "the first half to be read",
            lambda: worker.log,
        )
        assert worker.metric("waiting_messages") > 100
        worker.kill()
        app.start("b")
        send(app, tmp_path / "second", "--keyed")
        app.send([request("stray", end)], key=lambda _: b"another")
        for number, tick in enumerate(ticks(end)):
            app.send([tick], partition=number, key=lambda each: each["conversation_id"].encode())
        app.assert_equals_replay(app.oracle(heard, finalize=True), "C")
        app.wait_for(lambda: app.dead_letters and app.kinds("future"), "the dead letter")
        assert [("stray" in each["raw"], "--keyed" in each["reason"]) for each in app.dead_letters] == [
            (True, True)
        ]
        assert app.kinds("future").count("clock-skew") == 1
        with app.connection.admin() as admin:
            assert f"{app.id}.repartition" not in admin.list_topics()


def test_after_retention_nothing_is_left_and_a_disk_that_missed_the_deletions_is_not_trusted(
    own_kafka, tmp_path
):
    heard = contract_nets(Random(4), 200, LONG_AGO, 4 * SECOND, "c")
    end = max(parse_time(each["timestamp"]) for each in heard) + LAST_TIMER
    with App(own_kafka.address, tmp_path, UNHURRIED, partitions=1) as app:
        changelog = TopicPartition(f"{app.id}.changelog", 0)
        old = app.start("old")
        app.send(heard, ordered=True)
        wait_until(
            lambda: old.metric("stored_conversations") > 20, "conversations to be stored", lambda: old.log
        )
        assert old.stop(signal.SIGINT) == 0
        app.configure(
            changelog.topic,
            {"segment.ms": "50", "delete.retention.ms": "50", "min.cleanable.dirty.ratio": "0"},
        )
        new = app.start("new")
        app.send(ticks(end, 1))
        app.assert_equals_replay(app.oracle(heard, finalize=True))
        wait_until(lambda: new.metric("stored_conversations") == 0, "retention to run out")
        assert new.stop() == 0

        def compacted():
            # Kafka compacts only segments that a later record has closed.
            app.send([None], partition=0, topic=changelog.topic)
            return {record.key for record in app.read(changelog)} - {b"tombstone"} == {CHECKPOINT}

        wait_until(compacted, "the changelog to be compacted")
        assert (
            sum(len(record.value) for record in app.read(TopicPartition(f"{app.id}.repartition", 0))) < 5000
        )
        old = app.start("old").ready()
        assert "may have missed deletions" in old.log
        assert old.stop() == 0
        for name in ("old", "new"):
            with open_database(tmp_path / name / "conversations-0.db") as db:
                assert set(db.keys()) == {CHECKPOINT, STAMP}
