"""One worker and its peers on a backlog in real Kafka, each committing once a second."""

import time
from dataclasses import dataclass

from benchmarks.rig import PEERS, Rig, cpu_seconds, peak_resident
from benchmarks.workload import Finding, Workload, closing, hold_to_truth

COMMIT = ("--commit-interval", "1s")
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


def work_through(rig: Rig, contender: str, work: Backlog) -> tuple[float, float, int]:
    """Seconds and CPU seconds from the start of the process to its last violation, and its peak memory."""
    app = rig.app(work.topic)
    command = PEERS.get(contender) or rig.worker(app, *OURS[contender])
    with rig.watching(app) as watch:
        began = time.monotonic()
        with rig.running(command, app) as process:
            watch.wait_for(len(work.truth), process)
            spent = time.monotonic() - began, cpu_seconds(process), peak_resident(process)
        watch.drain()
    hold_to_truth(contender, watch.found, work.truth)
    return spent


def measure(rig: Rig, messages: int, runs: int, contenders: list[str]) -> dict[str, dict[str, list[float]]]:
    """What a contender spends on a handful of conversations is its start-up, and is taken off."""
    figures = {name: {"a second": [], "a CPU second": [], "resident MB": []} for name in contenders}
    sizes = {name: messages // (_FAUST_SHARE if "Faust" in name else 1) for name in contenders}
    backlogs = {name: backlog(rig, Workload(sizes[name]), name) for name in contenders}
    handfuls = {name: backlog(rig, Workload(512, open_at_once=64), name) for name in contenders}
    for _ in range(runs):
        for name, work in backlogs.items():
            start_seconds, start_cpu, _ = work_through(rig, name, handfuls[name])
            seconds, cpu, resident = work_through(rig, name, work)
            count = work.messages - handfuls[name].messages
            figures[name]["a second"].append(count / (seconds - start_seconds))
            figures[name]["a CPU second"].append(count / (cpu - start_cpu))
            figures[name]["resident MB"].append(resident / 2**20)
    return figures
