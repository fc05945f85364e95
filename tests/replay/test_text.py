import os
import pty
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from streamcpn.topology.catalogue import BUILT_INS
from tests.replay.lines import JADE, SAMPLE, objects, write

HOSTILE = "[bold red]\x1b[2J\x07\r\nerror \u202e"


def test_a_violation_says_what_who_and_where(cli):
    assert cli("replay", write("a>b request @0 by=5; x>a inform @1")).out == (
        "error wrong-party in c1 (fipa-request)\n"
        f"  {cli('replay', 'log.jsonl', '-o', 'jsonl').records[0]['summary']}\n"
        "  blame     x\n"
        "  expected  b -> a: refuse, agree, inform or failure, by 10:00:05.000\n"
        "  message   x -> a: inform\n"
        "  at        2026-01-05 10:00:01.000 UTC, step 2, log.jsonl:2\n"
        "\n"
        "Conversation  Protocol      Status  Steps  Errors  Waiting for\n"
        "c1            fipa-request  open        2       1  b -> a: agree, failure, inform or refuse, by 10:00:05.000\n"
        "\n"
        "note: 1 conversation still open at 2026-01-05 10:00:01.000 UTC; if no more will come, add --finalize\n"
        "2 messages in 1 conversation: 1 error\n"
    )


def test_a_long_replay_shows_every_violation_and_sums_up_by_protocol(cli):
    text = cli("replay", JADE, "--finalize").out
    violations = cli("replay", JADE, "--finalize", "-o", "jsonl").of("violation")
    assert all(each["summary"] in text for each in violations)
    assert re.search(r"^fipa-contract-net +18 ", text, re.MULTILINE)
    assert re.search(r"^Most blamed +seller5", text, re.MULTILINE)
    assert text.splitlines()[-1].startswith("256 messages in 47 conversations")


@pytest.mark.parametrize("command", [["replay"], ["explain", "-c", HOSTILE], ["compare", "--with", "paper"]])
def test_text_from_the_traffic_is_inert_in_a_terminal(cli, command):
    names = {"conversation_id": HOSTILE, "sender": HOSTILE, "content": HOSTILE}
    first, second = objects("a>b request; a>b request")
    file = write([first | names, second | names | {"performative": HOSTILE}, "{"], "lo\x1bg")
    result = cli(*command, file, "--finalize")
    assert "[bold red]\\x1b[2J\\x07\\r\\nerror \\u202e" in result.out
    assert (result.out + result.err).replace("\n", "").isprintable()


@pytest.mark.parametrize("command", [["replay", "-o", "jsonl"], ["replay"], ["explain", "-c", "c1"]])
def test_what_a_topology_hides_is_in_no_output(cli, command):
    Path("t.yaml").write_text("extends: fipa\noutputs: {redaction: [content.card]}\n")
    file = write([*objects('a>b request {"card": "4111"}; x>a inform {"card": "4111"}'), '{"card": "4111"}'])
    extra = ["--html", "r.html", "--dead-letters", "dead"] if command[0] == "replay" else []
    result = cli(*command, file, "-t", "t.yaml", *extra)
    assert "wrong-party" in result.out
    assert '"4111' not in result.out + result.err + "".join(Path(name).read_text() for name in extra[1::2])


def test_a_terminal_gets_colour_and_a_progress_bar():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "streamcpn", "replay", SAMPLE]
    environment = {"TERM": "xterm", "COLUMNS": "160"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    assert re.search(rb"Judging.*100%.*messages/s.*left", shown)
    assert b"\x1b[1;31merror deadline-missed\x1b[0m" in shown


@pytest.mark.parametrize("topology", sorted({file.parent.name for file in BUILT_INS.glob("*/sample.*")}))
def test_the_demo_shows_faults_writes_a_report_and_suggests_commands_that_work(cli, topology):
    result = cli("demo", "-t", topology)
    assert result.status == 0
    assert re.search(r": \d+ errors?", result.out)
    assert Path("streamcpn-demo.html").absolute().as_uri() in result.out
    replay, explain = (
        shlex.split(line) for line in re.findall(r"streamcpn (\w+ .*--finalize.*)", result.out)
    )
    assert explain[-1] in Path("streamcpn-demo.html").read_text()
    assert cli(*replay).out in result.out
    assert explain[-1] in cli(*explain).out


def test_the_fipa_sample_has_four_faults_of_four_kinds(cli):
    assert cli("replay", SAMPLE, "--finalize", "-o", "jsonl").faults == [
        ("delivery-1042", "deadline-missed", "van-3"),
        ("pay-1042", "after-end", "payments"),
        ("delivery-1043", "too-early", "dispatcher"),
        ("pick-1044", "unfinished", "warehouse"),
    ]
