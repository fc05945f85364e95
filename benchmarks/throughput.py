"""One worker and its peers on a backlog in real Kafka, each committing about every five seconds."""

import time
from dataclasses import dataclass

from benchmarks.rig import PEERS, Rig, cpu_seconds, peak_resident
from benchmarks.workload import Finding, Workload, closing, hold_to_truth

COMMIT = ("--commit-interval", "600ms")
"""In a backlog, the judging between commits. With the other work, a turn of four partitions takes longer."""
OURS = {"StreamCPN": COMMIT, "StreamCPN, keyed": (*COMMIT, "--keyed"), "StreamCPN, 100 ms commits": ()}
_FAUST_SHARE = 10
"""Stock Faust gets a tenth of the messages, as it would need a quarter of an hour for a million."""


@dataclass
class Backlog:
    topic: str
    messages: int
    truth: set[Finding]


def backlog(rig: Rig, workload: Workload, contender: str) -> Backlog:
    records = workload.records()
    records += closing(max(records)[0])
    topic = rig.filled(records, keyed="keyed" in contender, headers="Faust" in contender)
    return Backlog(topic, len(records), workload.truth)


def work_through(rig: Rig, contender: str, work: Backlog) -> tuple[float, float, int, int]:
    """Seconds and CPU seconds from the process's start to its last violation; peak memory; states."""
    app = rig.app(work.topic)
    command = PEERS.get(contender) or rig.worker(app, *OURS[contender])
    with rig.watching(app) as watch:
        began = time.monotonic()
        with rig.running(command, app) as process:
            watch.wait_for(len(work.truth), process)
            spent = time.monotonic() - began, cpu_seconds(process), peak_resident(process)
        watch.drain()
    hold_to_truth(contender, watch.found, work.truth)
    return *spent, rig.length(f"{app.name}.states")


def measure(rig: Rig, messages: int, runs: int, contenders: list[str]) -> dict[str, dict[str, list[float]]]:
    """What a contender spends on a handful of conversations is its start-up, and is taken off."""
    figures = {
        name: {"a second": [], "a CPU second": [], "resident MB": [], "states to 100 messages": []}
        for name in contenders
    }
    sizes = {name: messages // (_FAUST_SHARE if "Faust" in name else 1) for name in contenders}
    backlogs = {name: backlog(rig, Workload(sizes[name]), name) for name in contenders}
    handfuls = {name: backlog(rig, Workload(512, open_at_once=64), name) for name in contenders}
    for _ in range(runs):
        for name, work in backlogs.items():
            start_seconds, start_cpu, *_ = work_through(rig, name, handfuls[name])
            seconds, cpu, resident, states = work_through(rig, name, work)
            count = work.messages - handfuls[name].messages
            figures[name]["a second"].append(count / (seconds - start_seconds))
            figures[name]["a CPU second"].append(count / (cpu - start_cpu))
            figures[name]["resident MB"].append(resident / 2**20)
            figures[name]["states to 100 messages"].append(100 * states / work.messages)
    return figures
