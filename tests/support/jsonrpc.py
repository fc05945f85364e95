"""JSON-RPC sessions as lists of (sender, message), judged through a shipped topology's own mapping."""

import csv
import json
from functools import cache

from streamcpn.net.message import Origin
from streamcpn.times import SECOND, format_time
from streamcpn.topology.loader import load_topology
from streamcpn.wire.raw import RawRecord
from tests.support.paths import DATA, TOPOLOGIES, streamcpn
from tests.support.traffic import START, judge

topology = cache(load_topology)


def judge_lines(name, lines, finalize=True):
    decoder = topology(name).decoder(None)
    records = (RawRecord(line, None, (), None, Origin(line=number)) for number, line in enumerate(lines, 1))
    heard = [message for record in records for message in decoder.decode(record)]
    return judge(topology(name).rules, heard, finalize=finalize)


def judge_session(name, steps, finalize=True):
    """A step is `(sender, receiver, message)`, a number of seconds to wait, or a list of steps."""
    lines, time = [], START
    for step in _flat(steps):
        if isinstance(step, int):
            time += step * SECOND
            continue
        time += SECOND
        record = dict(zip(("from", "to", "message"), step, strict=True))
        lines.append(json.dumps({"timestamp": format_time(time), "session": "s", **record}).encode())
    return judge_lines(name, lines, finalize)


def _flat(steps):
    for step in steps:
        yield from _flat(step) if isinstance(step, list) else [step]


def findings(verdict):
    """Like `id-reused client; after-cancel? server`, where `?` marks a warning."""
    return "; ".join(
        " ".join((each.kind + "?" * (each.severity == "warning"), *each.blame)) for each in verdict.violations
    )


def capture_rows(name):
    with (DATA / name / "truth.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@cache
def _capture_verdict(name):
    return judge_lines(name, (DATA / name / "traffic.jsonl").read_bytes().splitlines())


def check_capture(name, row):
    """The session has the truth file's findings, on its lines, and one error for each unanswered request."""
    found = [each for each in _capture_verdict(name).violations if each.conversation_id == row["session"]]
    listed = sorted(f"{each.message.origin.line}:{each.kind}" for each in found if each.message)
    assert (" ".join(listed) or "-") == " ".join(sorted(row["findings(line:rule)"].split()))
    assert sum(each.kind == "deadline-missed" for each in found) == int(row["unanswered_requests"])
    worst = min((each.severity for each in found), default=None)
    assert worst == {"ok": None, "waiting": None, "deviation": "warning"}.get(row["verdict"], "error")


def replay_sample(name):
    done = streamcpn("replay", "-t", name, "--finalize", "-o", "jsonl", TOPOLOGIES / name / "sample.jsonl")
    assert done.returncode == 1, done.stderr
    records = map(json.loads, done.stdout.splitlines())
    return sorted(
        f"{each['conversation_id']} {each['kind']}" for each in records if each["record"] != "state"
    )
