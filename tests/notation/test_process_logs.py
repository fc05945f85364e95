"""Public event logs, replayed on their nets from the command line, get the verdicts of optimal alignments."""

import csv
import json

import pytest

from tests.support.paths import outside_data, streamcpn

LOGS = ["a12f0n00.xes.gz", "a12f0n20.xes.gz", "a22f0n00.xes.gz", "a22f0n20.xes.gz"]
LOGS += ["receipt.csv", "roadtraffic100traces.xes", "running-example.xes"]


@pytest.fixture(scope="module")
def cases():
    with (outside_data("process-logs") / "EXPECTED.tsv").open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_no_log_is_left_out(cases):
    assert {case["log"] for case in cases} == set(LOGS)


@pytest.mark.parametrize("log", LOGS)
def test_every_case_gets_its_verdict_and_its_first_bad_event(cases, log):
    folder, own = outside_data("process-logs"), [case for case in cases if case["log"] == log]
    run = streamcpn("replay", folder / log, "-p", folder / own[0]["net"], "--finalize", "-o", "jsonl")
    found = {}
    for record in map(json.loads, run.stdout.splitlines()):
        if record["record"] == "state":
            verdict = ("fits" if record["status"] == "completed" else record["status"], "")
        elif record["kind"] == "unfinished":
            verdict = ("incomplete", "")
        else:
            verdict = ("deviates", str(record["step"] - 1))
        found.setdefault(record["conversation_id"], verdict)
    expected = {case["case"]: (case["verdict"], case["first_bad_event_index0"]) for case in own}
    assert found == expected, run.stderr
    assert run.returncode == any(case["verdict"] != "fits" for case in own)
