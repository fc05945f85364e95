import json
import os
import random
import signal
import subprocess
import sys
import uuid

import pytest
from kafka import KafkaConsumer

from streamcpn.broker.jars import free_port
from tests.support.paths import streamcpn

PING = b'{"jsonrpc": "2.0", "id": 1, "method": "ping"}\n'


def tap(*arguments, **options):
    command = [sys.executable, "-m", "streamcpn", "tap", *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, **options)


def echoed(process, data):
    process.stdin.write(data)
    process.stdin.flush()
    return process.stdout.read(len(data))


def test_any_bytes_pass_untouched_with_the_servers_errors_and_status_but_no_kafka_secret(tmp_path):
    noise = PING + random.Random(1).randbytes(300_000) + b"\r\n\n\xff no line end"
    script = 'cat; echo "complaint $STREAMCPN_SASL_PASSWORD$KEPT" >&2; exit 7'
    environment = os.environ | {"STREAMCPN_SASL_PASSWORD": "secret", "KEPT": "kept"}
    process = tap("-o", tmp_path / "copy", "--linger", "60s", "--", "sh", "-c", script, env=environment)
    assert (*process.communicate(noise), process.returncode) == (noise, b"complaint kept\n", 7)
    copies = [json.loads(line) for line in (tmp_path / "copy").read_bytes().splitlines()]
    asked, answered = (
        [each["message"] for each in copies if each["from"] == side] for side in ("client", "server")
    )
    assert asked == answered
    assert (asked[0], asked[-1]) == (json.loads(PING), "\ufffd no line end")
    assert (tmp_path / "copy").stat().st_mode & 0o077 == 0


def test_a_broker_that_is_down_and_a_full_disk_leave_the_server_alone():
    broker = f"127.0.0.1:{free_port()}"
    options = ("--broker", broker, "--connect-timeout", "50ms", "--linger", "200ms", "-o", "/dev/full")
    process = tap(*options, "--", "cat")
    assert echoed(process, PING) == PING
    said = b""
    while b"cannot reach Kafka" not in said:
        said += process.stderr.readline() or pytest.fail("the tap ended")
    assert echoed(process, PING) == PING
    process.stdin.close()
    assert (process.stdout.read(), process.wait()) == (b"", 0)
    said += process.stderr.read()
    assert b"No space left on device" in said
    assert f"4 messages were not copied to streamcpn.messages at {broker}".encode() in said


def test_copies_wait_for_their_topic_and_reach_it_in_order_however_large(kafka):
    topic = f"tap-{uuid.uuid4().hex}"
    large = json.dumps({"id": 2, "result": {"image": "x" * 2_000_000}}).encode() + b"\n"
    options = ("--topic", topic, "--session", "s1", "--connect-timeout", "500ms", "--linger", "120s")
    process = tap("--broker", kafka.address, *options, "--", "cat")
    assert echoed(process, PING) == PING
    assert b"copies wait in memory" in process.stderr.readline()
    with kafka.connection.admin() as admin:
        admin.create_topics({topic: {"num_partitions": 3, "replication_factor": 1}})
    assert (process.communicate(large)[0], process.returncode) == (large, 0)
    with KafkaConsumer(
        topic, **kafka.connection.kafka_python(), auto_offset_reset="earliest", consumer_timeout_ms=60_000
    ) as consumer:
        records = [next(consumer) for _ in range(4)]
    copies = [json.loads(record.value) for record in records]
    assert {record.key for record in records} == {b"s1"}
    assert [(each["from"], each["message"]["id"], "abridged" in each) for each in copies] == [
        ("client", 1, False),
        ("server", 1, False),
        ("client", 2, True),
        ("server", 2, True),
    ]


def test_a_signal_reaches_the_server_while_the_client_still_holds_its_input(tmp_path):
    with tap("-o", tmp_path / "copy", "--", "cat") as process:
        assert echoed(process, PING) == PING
        process.send_signal(signal.SIGTERM)
        assert (process.wait(), process.stdout.read()) == (128 + signal.SIGTERM, b"")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-- cat", "say where the copies go"),
        ("-o copy -- ./no-such-server", "cannot run ./no-such-server"),
        ("-o no/such/folder -- cat", "no/such/folder: cannot write"),
    ],
)
def test_a_tap_that_cannot_work_says_why_before_any_traffic(tmp_path, arguments, cause):
    done = streamcpn("tap", *arguments.split(), cwd=tmp_path, input="unheard\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
