import json
import os
import signal
import subprocess
import sys
import time
import uuid

import pytest
from kafka import KafkaConsumer
from typer.testing import CliRunner

from streamcpn.cli.main import build_app
from streamcpn.errors import StreamCPNError
from streamcpn.times import SECOND, parse_time
from tests.support.paths import TOPOLOGIES, streamcpn


def invoke(*arguments):
    return CliRunner().invoke(build_app([arguments[0]]), [*map(str, arguments)], catch_exceptions=False)


def records(text):
    return [json.loads(line) for line in text.splitlines()]


NET = """<pnml><net id="n"><page id="g">
<place id="i"><initialMarking><text>1</text></initialMarking></place><place id="p"/><place id="q"/><place id="o"/>
<transition id="a"><name><text>open</text></name></transition><transition id="b"><name><text>work</text></name></transition>
<transition id="c"><name><text>redo</text></name></transition><transition id="d"><name><text>close</text></name></transition>
<arc id="1" source="i" target="a"/><arc id="2" source="a" target="p"/><arc id="3" source="p" target="b"/><arc id="4" source="b" target="q"/>
<arc id="5" source="q" target="c"/><arc id="6" source="c" target="p"/><arc id="7" source="q" target="d"/><arc id="8" source="d" target="o"/>
</page></net></pnml>"""


@pytest.mark.parametrize(
    "choice",
    [(), ("-p", TOPOLOGIES / "paper" / "deadline.mmd"), ("-p", "net.pnml")],
    ids=["fipa", "diagram", "net"],
)
def test_replay_finds_the_faults_of_the_truth_file(tmp_path, monkeypatch, choice):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.pnml").write_text(NET)
    made = invoke(
        "simulate", *choice, "-n", 30, "--faults", 0.4, "-o", "traffic.jsonl", "--truth", "truth.jsonl"
    )
    truths = records((tmp_path / "truth.jsonl").read_text())
    verdicts = records(invoke("replay", *choice, "traffic.jsonl", "--finalize", "-o", "jsonl").stdout)
    found = [
        (each["conversation_id"], each["kind"], each["blame"])
        for each in verdicts
        if each["record"] == "violation"
    ]
    faults = [(each["conversation_id"], each["fault"], each["blame"]) for each in truths if each["fault"]]
    assert faults
    assert sorted(found) == sorted(faults)
    assert (
        f"{sum(each['messages'] for each in truths)} messages in 30 conversations, {len(faults)} of them"
        in made.stderr
    )


def test_a_seed_gives_the_same_bytes_in_any_process():
    def traffic(seed, hash_seed):
        return streamcpn(
            "simulate",
            "-n",
            25,
            "--faults",
            0.5,
            "--seed",
            seed,
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
        ).stdout

    assert (
        traffic(7, "1")
        == traffic(7, "2")
        != invoke("simulate", "-n", 25, "--faults", 0.5, "--seed", 8).stdout
    )


def test_a_protocol_with_no_room_for_faults_is_played_clean_unless_faults_are_asked_for(tmp_path):
    (file := tmp_path / "p.mmd").write_text("sequenceDiagram\nloop\nA->>B: x\nend")
    assert "so all conversations are clean" in invoke("simulate", "-p", file, "-n", 3).stderr
    with pytest.raises(StreamCPNError, match="no place for a fault of any kind"):
        invoke("simulate", "-p", file, "--faults", 0.1)


def test_a_topology_with_a_format_of_its_own_is_pointed_out():
    assert "order-saga reads another format" in invoke("simulate", "-t", "order-saga", "-n", 1).stderr
    assert "another format" not in invoke("simulate", "-n", 1).stderr


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--faults", "1.5"], "between 0 and 1"),
        (["--faults", "nan"], "between 0 and 1"),
        (["--faults", "0.6", "--fault", "unfinished=0.6"], "all of them together"),
        (["--fault", "unfinished"], "write KIND=SHARE"),
        (["--rate", "0"], "--rate must lie"),
        (["--start", "soon"], "--start"),
        (["--live", "-o", "x.jsonl"], "neither --output"),
        (["--live", "-t", "order-saga"], "another format"),
        (["-o", "no/such/folder/x.jsonl"], "cannot write no/such/folder"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(arguments, reason):
    with pytest.raises(StreamCPNError, match=reason):
        invoke("simulate", *arguments)


def test_live_agents_speak_on_kafka_in_real_time_until_stopped(kafka):
    app, began = f"simulate-{uuid.uuid4().hex}", time.time()
    command = [
        sys.executable,
        "-m",
        "streamcpn",
        "simulate",
        "--live",
        "--broker",
        kafka.address,
        "--app-id",
        app,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as agents:
        try:
            assert "sending" in agents.stderr.readline()
            settings = {
                "bootstrap_servers": kafka.address,
                "auto_offset_reset": "earliest",
                "consumer_timeout_ms": 120_000,
            }
            consumer = KafkaConsumer(f"{app}.messages", **settings)
            heard = [next(consumer) for _ in range(20)]
            consumer.close()
            agents.send_signal(signal.SIGINT)
            assert agents.wait(120) == 0
        finally:
            agents.kill()
    for record in heard:
        message = json.loads(record.value)
        assert record.key.decode() == message["conversation_id"]
        assert began <= parse_time(message["timestamp"]) / SECOND <= (record.timestamp + 1) / 1000
