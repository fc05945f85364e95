"""The dashboard's process on real Kafka."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress

import msgspec
import pytest
from kafka import KafkaProducer

from streamcpn.broker.jars import free_port
from streamcpn.broker.status import Progress
from streamcpn.times import SECOND
from streamcpn.web.evidence import Evidence
from streamcpn.web.feed import Feed
from streamcpn.web.history.overview import holdings
from streamcpn.web.history.retention import Retention
from streamcpn.web.history.story import story
from streamcpn.web.workers import lag_of
from tests.support.paths import REPOSITORY, streamcpn
from tests.web.support import JADE, eventually, fetch, fill, fipa, get, jade_records, parsed, requests


@pytest.fixture
def app_id():
    return f"web-{uuid.uuid4().hex[:8]}"


@contextmanager
def running(log, *arguments):
    with log.open("w") as output:
        process = subprocess.Popen([sys.executable, "-m", "streamcpn", *map(str, arguments)], stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def dashboard(directory, broker, *arguments):
    log = directory / "dashboard.log"
    with running(
        log, "dashboard", "--broker", broker, "--data-dir", directory / "data", "--web-port", 0, *arguments
    ) as process:
        eventually(lambda: "http://" in log.read_text() or process.poll() is not None)
        yield re.search(r"http://\S+", log.read_text())[0]
    assert process.returncode == 0
    assert "Traceback" not in log.read_text()


@contextmanager
def feeding(database, kafka, topic):
    feed = Feed(database, kafka.connection, [topic], Retention())
    feed.start()
    try:
        yield feed
    finally:
        feed.stopping.set()
        feed.join()


def create(kafka, topic):
    with kafka.connection.admin() as admin:
        admin.create_topics({topic: {"num_partitions": 1, "replication_factor": 1}}, wait_for_metadata=True)


def publish(kafka, topic, committed, aborted=()):
    with KafkaProducer(**kafka.connection.kafka_python(), transactional_id=uuid.uuid4().hex) as producer:
        producer.init_transactions()
        for records, end in ((aborted, producer.abort_transaction), (committed, producer.commit_transaction)):
            producer.begin_transaction()
            for record in records:
                producer.send(topic, record)
            producer.flush()
            end()


def held(database):
    with database.reader() as db:
        return holdings(db)


def test_a_dashboard_started_first_shows_what_a_worker_makes_of_real_traffic(kafka, app_id, tmp_path):
    common = ("--broker", kafka.address, "--app-id", app_id)
    with dashboard(tmp_path, kafka.address, "--app-id", app_id, "-t", "fipa") as address:
        assert f"{app_id}.states" in eventually(lambda: get(address, "status")["feed"]["missing_topics"])
        with running(
            tmp_path / "worker.log",
            "worker",
            *common,
            "--data-dir",
            tmp_path / "worker",
            "--web-port",
            0,
            "--partitions",
            2,
        ):
            eventually(lambda: get(address, "status")["monitor"])
            assert streamcpn("send", JADE, *common).returncode == 0
            wanted = {each["id"] for each in parsed(jade_records(), "violation")}
            eventually(lambda: wanted <= {each["id"] for each in get(address, "violations")["items"]})
            eventually(lambda: get(address, "overview")["totals"]["messages"] == 256)
            eventually(
                lambda: (
                    (status := get(address, "status"))["dead_letters"] == 1 and status["monitor"]["lag"] == 0
                )
            )
        bids = get(
            address, "conversations", protocol="fipa-contract-net", verdict="errors", status="completed"
        )["items"][-1]
        assert get(address, "conversation", id=bids["conversation_id"])["steps"] == []
        found = get(address, "conversation", id=bids["conversation_id"], search_input="true")
        replayed = [each for each in parsed(jade_records(), "state") if each["instance"] == bids["instance"]]
        assert (found["steps_from"], found["note"]) == ("input", None)
        assert [each["marking"] for each in found["steps"]] == [each["marking"] for each in replayed]
        assert found["steps"][0]["message"]["content"] == replayed[0]["message"]["content"]
        second = streamcpn("dashboard", *common, "--data-dir", tmp_path / "data", "--web-port", 0)
        assert (second.returncode, "another dashboard is using" in second.stderr) == (2, True)


def test_only_committed_records_count_and_each_once_through_restarts_and_a_new_topic(kafka, app_id, database):
    create(kafka, app_id)
    publish(kafka, app_id, [b"not a record", *requests(5)], aborted=requests(5, first=100))
    with feeding(database, kafka, app_id) as feed:
        eventually(lambda: held(database)["conversations"] >= 5 and feed.status()["behind"] == 0)
    publish(kafka, app_id, requests(7))
    with feeding(database, kafka, app_id):
        eventually(lambda: held(database)["conversations"] >= 7)
    assert [held(database)[name] for name in ("conversations", "violations", "unreadable_records")] == [
        7,
        2,
        1,
    ]
    with kafka.connection.admin() as admin:
        admin.delete_topics([app_id])
        eventually(lambda: app_id not in admin.list_topics())
    create(kafka, app_id)
    publish(kafka, app_id, requests(30, first=200))
    with feeding(database, kafka, app_id) as feed:
        eventually(lambda: feed.status()["behind"] == 0 and held(database)["conversations"] > 7)
    assert [held(database)[name] for name in ("conversations", "unreadable_records")] == [30, 0]


def test_messages_from_the_input_come_without_content_unless_the_topology_was_named(kafka, app_id, db):
    lines = JADE.read_bytes().splitlines()
    fill(db, jade_records(every_step=False), arrived=time.time_ns() // 1000 + 3600 * SECOND)
    whole, partial = (story(db, json.loads(line)["conversation_id"]) for line in lines[:2])
    create(kafka, f"{app_id}.messages")
    publish(kafka, f"{app_id}.messages", [lines[0], *lines[2:]])
    evidence = Evidence(fipa(), kafka.connection, app_id, with_content=False)
    found = evidence.complete(whole)
    assert [each["message"]["performative"] for each in parsed(found.steps)] == ["request", "inform"]
    assert b"df-agent-description" in lines[0]
    assert b"df-agent-description" not in msgspec.json.encode(found)
    assert "Only 1 of its 2 messages" in evidence.complete(partial).note


def test_the_live_demo_shows_conversations_and_ctrl_c_leaves_nothing_behind(kafka, app_id, tmp_path):
    command = [sys.executable, REPOSITORY / "make/demo_live.py", "--port", "0", "--app-id", app_id]
    environment = os.environ | {"STREAMCPN_TEST_BROKER": kafka.address, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as demo:
        try:
            address = next(line.split()[1] for line in demo.stdout if "Dashboard" in line)
            eventually(lambda: get(address, "conversations")["items"])
            demo.send_signal(signal.SIGINT)
            assert demo.wait(60) == 0
            with pytest.raises(ProcessLookupError):
                os.killpg(demo.pid, 0)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(demo.pid, signal.SIGKILL)
    assert list(tmp_path.iterdir()) == []


def test_without_kafka_it_serves_and_says_what_is_wrong(tmp_path):
    with dashboard(tmp_path, f"127.0.0.1:{free_port()}", "--connect-timeout", "200ms") as address:
        assert "cannot reach Kafka" in eventually(lambda: get(address, "status")["feed"]["problem"])
        assert fetch(address, "readyz").status == 200


def test_lag_counts_the_input_and_notices_partitions_that_nobody_works_on():
    def progress(topic, age, lag, **more):
        return Progress(
            topic=topic, partition=0, at=(100 - age) * SECOND, lag=lag, input=topic != "repartition", **more
        )

    heard = [
        progress("in", 1, 7),
        progress("former input", 90, 500),
        progress("repartition", 20, 3, clock=75 * SECOND),
    ]
    assert lag_of(heard, ["in"], 100 * SECOND) == {
        "lag": 7,
        "delay_ms": 5000,
        "partitions": 2,
        "unattended": 1,
        "silent_ms": 1000,
    }
    assert lag_of([], ["in"], 100 * SECOND) is None
