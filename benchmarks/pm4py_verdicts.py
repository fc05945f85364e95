"""Counts the cases on which pm4py's streaming token replay disagrees with optimal alignments.

    python -m venv /tmp/pm4py && /tmp/pm4py/bin/pip install pm4py==2.7.23.11
    /tmp/pm4py/bin/python benchmarks/pm4py_verdicts.py "$STREAMCPN_TEST_DATA/process-logs"

The folder holds the nets, the logs and EXPECTED.tsv, against which tests/notation/test_process_logs.py
holds StreamCPN. pm4py is under the AGPL, so it stays in an environment of its own.
"""

import csv
import logging
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pm4py
from pm4py.streaming.algo.conformance.tbr.variants.classic import TbrStreamingConformance

CASE, ACTIVITY = "case:concept:name", "concept:name"
COLUMNS = ("cases", "wrong", "false alarm at an event", "false alarm at the end", "wrong by is_fit")


class Replay(TbrStreamingConformance):
    """Notes the alarms that pm4py only logs."""

    alarmed = False

    def message_missing_tokens(self, activity, case):
        self.alarmed = True

    message_activity_not_possible = message_missing_tokens

    def judge(self, case, activities):
        """The verdict with the index of the first bad event, and pm4py's own `is_fit`."""
        self.alarmed, first_bad = False, None
        for index, activity in enumerate(activities):
            self.verify_tbr(case, activity)
            if self.alarmed and first_bad is None:
                first_bad = index
        fit = bool((self.terminate(case) or {}).get("is_fit"))
        if first_bad is not None:
            return ("deviates", str(first_bad)), fit
        return ("fits" if fit else "incomplete", ""), fit


def traces(path):
    """Each case's activities, in file order."""
    found = defaultdict(list)
    if path.suffix == ".csv":
        with path.open(newline="") as file:
            events = [(row[CASE], row[ACTIVITY]) for row in csv.DictReader(file)]
    else:
        log = pm4py.read_xes(str(path), return_legacy_log_object=True, show_progress_bar=False)
        events = [(trace.attributes[ACTIVITY], event[ACTIVITY]) for trace in log for event in trace]
    for case, activity in events:
        found[case].append(activity)
    return found


def count(folder, cases):
    replay = Replay(*pm4py.read_pnml(str(folder / cases[0]["net"]), auto_guess_final_marking=True))
    activities, tally = traces(folder / cases[0]["log"]), Counter()
    for case in cases:
        verdict, fit = replay.judge(case["case"], activities[case["case"]])
        fits = case["verdict"] == "fits"
        wrong = verdict != (case["verdict"], case["first_bad_event_index0"])
        marks = (
            True,
            wrong,
            fits and verdict[0] == "deviates",
            fits and verdict[0] == "incomplete",
            fit != fits,
        )
        tally.update(column for column, mark in zip(COLUMNS, marks, strict=True) if mark)
    return tally


def main(folder):
    logging.disable()
    by_log, total = defaultdict(list), Counter()
    with (folder / "EXPECTED.tsv").open(newline="") as file:
        for case in csv.DictReader(file, delimiter="\t"):
            by_log[case["log"]].append(case)
    print(f"pm4py {pm4py.__version__}", *COLUMNS, sep="\t")
    for log, cases in by_log.items():
        total += (tally := count(folder, cases))
        print(log, *(tally[column] for column in COLUMNS), sep="\t")
    print("all", *(total[column] for column in COLUMNS), sep="\t")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
