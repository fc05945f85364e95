"""One worker and its peers on a backlog in real Kafka, each committing about every five seconds."""

import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from benchmarks.rig import PEERS, Rig, cpu_seconds, peak_resident
from benchmarks.workload import Finding, Workload, closing, hold_to_truth

COMMIT = ("--commit-interval", "600ms")
"""In a backlog, the judging between commits. With the other work, a turn of four partitions takes longer."""
OURS = {
    "StreamCPN": COMMIT,
    "StreamCPN, keyed": (*COMMIT, "--keyed"),
    "StreamCPN, 100 ms commits": (),
    "StreamCPN, plain Python": COMMIT,
}
_FAUST_SHARE = 10
"""Stock Faust gets a tenth of the messages, as it would need a quarter of an hour for a million."""


@dataclass
class Backlog:
    topic: str
    messages: int
    truth: set[Finding]


def backlogs(rig: Rig, workload: Workload, contenders: list[str]) -> dict[str, Backlog]:
    records = workload.records()
    records += closing(max(records)[0])
    forms = {name: ("keyed" in name, "Faust" in name) for name in contenders}
    topics = {form: rig.filled(records, *form) for form in set(forms.values())}
    return {name: Backlog(topics[form], len(records), workload.truth) for name, form in forms.items()}


class Run(NamedTuple):
    seconds: float
    """From the start of the process to its last violation, like `cpu_seconds`."""
    cpu_seconds: float
    resident: int
    states: int


def work_through(rig: Rig, contender: str, work: Backlog) -> Run:
    app = rig.app(work.topic)
    command = PEERS.get(contender) or rig.worker(app, *OURS[contender], native="plain" not in contender)
    with rig.watching(app) as watch:
        began = time.monotonic()
        with rig.running(command, app) as process:
            watch.wait_for(len(work.truth), process)
            spent = time.monotonic() - began, cpu_seconds(process), peak_resident(process)
            watch.drain()
            process.kill()
    hold_to_truth(contender, watch.found, work.truth)
    return Run(*spent, rig.length(f"{app.name}.states"))


def _start_up(rig: Rig, contender: str, handful: Backlog, runs: int) -> Run:
    return Run(*map(median, zip(*(work_through(rig, contender, handful) for _ in range(runs)), strict=True)))


def measure(rig: Rig, messages: int, runs: int, contenders: list[str]) -> dict[str, dict[str, list[float]]]:
    """What a contender spends on a handful of conversations is its start-up, and is taken off."""
    slow = [name for name in contenders if "Faust" in name]
    work = backlogs(rig, Workload(messages), [name for name in contenders if name not in slow])
    work |= backlogs(rig, Workload(messages // _FAUST_SHARE), slow)
    handfuls = backlogs(rig, Workload(512, open_at_once=64), contenders)
    starts = {name: _start_up(rig, name, handfuls[name], runs) for name in contenders}
    figures: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in contenders}
    for _ in range(runs):
        for name in contenders:
            run, start = work_through(rig, name, work[name]), starts[name]
            count = work[name].messages - handfuls[name].messages
            print(f"{name}: {run}, after a start-up of {start.seconds:.1f} s", file=sys.stderr)
            figures[name]["a second"].append(count / (run.seconds - start.seconds))
            figures[name]["a CPU second"].append(count / (run.cpu_seconds - start.cpu_seconds))
            figures[name]["resident MB"].append(run.resident / 2**20)
            figures[name]["states to 100 messages"].append(100 * run.states / work[name].messages)
    return figures
