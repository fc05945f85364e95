import csv
import json
from collections import defaultdict

import pytest

from tests.support.paths import DATA, streamcpn

KINDS = {
    "ams_failure": {"undeliverable"},
    "cancel_unanswered": {"unfinished"},
    "duplicate_reply": {"after-end", "unexpected-message"},
    "late_reply": {"deadline-missed"},
    "missing_conversation_id": {"deadline-missed"},
    "no_reply": {"deadline-missed"},
    "no_result": {"unfinished"},
    "out_of_sequence": {"after-end", "unexpected-message"},
    "proposal_unanswered": {"unfinished"},
}
TRUTH = [json.loads(line) for line in (DATA / "jade/truth.jsonl").read_text().splitlines()]
CASES = list(csv.DictReader((DATA / "cases/EXPECTED.tsv").read_text().splitlines(), delimiter="\t"))


def replay(file):
    result = streamcpn("replay", file, "--finalize", "-o", "jsonl")
    return result.returncode, [json.loads(line) for line in result.stdout.splitlines()]


def errors(records):
    return [each for each in records if each["record"] == "violation" and each["severity"] == "error"]


@pytest.fixture(scope="module")
def jade_errors():
    found = defaultdict(list)
    for error in errors(replay(DATA / "jade/messages.jsonl")[1]):
        found[error["conversation_id"]].append(error)
    return found


@pytest.mark.parametrize("truth", TRUTH, ids=lambda truth: truth["scenario"])
def test_a_jade_conversation_gets_one_error_for_its_fault_and_none_if_clean(truth, jade_errors):
    found = jade_errors[truth["conversation_id"]]
    if truth["label"] == "clean":
        assert found == []
        return
    fault = truth["faults"][-1]
    culprit = truth["initiator"] if fault["type"] == "proposal_unanswered" else fault["agent"]
    assert [error["blame"] for error in found] == [[culprit]]
    assert found[0]["kind"] in KINDS[fault["type"]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_small_case_gives_its_expected_result(case):
    status, records = replay(DATA / "cases" / case["file"])
    kind = case["the_one_error_with_finalize"]
    expected = [] if kind == "none" else [(kind, [case["blame"]])]
    assert [(error["kind"], error["blame"]) for error in errors(records)] == expected
    assert status == len(expected)
    assert records[-1]["status"] == ("abandoned" if kind == "no-start" else "completed")
