"""Millions of open conversations: throughput beside that with few, memory, disk, and restoring."""

import random
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from urllib.request import urlopen

from benchmarks.rig import App, Rig, peak_resident
from benchmarks.throughput import COMMIT
from benchmarks.workload import (
    GRACE_MS,
    START_MS,
    Finding,
    Record,
    agents,
    conversation_id,
    hold_to_truth,
    iso,
    record,
)

FEW = 50_000
_BIDS = 3 * FEW
_GAP_MS = 0.1
_DEADLINE = iso(START_MS + 86_400_000)


def wait_until_ready(app: App) -> None:
    for _ in range(60_000):
        with suppress(OSError), urlopen(f"http://127.0.0.1:{app.port}/readyz", timeout=60):
            return
        time.sleep(0.02)
    raise SystemExit("the worker never became ready")


def _metric(app: App, name: str) -> float:
    with urlopen(f"http://127.0.0.1:{app.port}/metrics", timeout=60) as page:
        return sum(
            map(float, re.findall(rf"^streamcpn_{name}(?:{{.*}})? (\S+)$", page.read().decode(), re.M))
        )


class _Market:
    """Calls for bids, and then rounds of bids to conversations drawn at random from all that are open."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.app = rig, rig.app(rig.topic())
        self.truth: set[Finding] = set()
        self.peak = 0
        self._time = float(START_MS)

    def say(self, *message: object, **more: str) -> Record:
        self._time += _GAP_MS
        return record(self._time, *message, **more)

    def calls(self, count: int) -> Iterator[Record]:
        for number in range(count):
            yield self.say(conversation_id(number), "cfp", *agents(number), reply_by=_DEADLINE)

    def bids(self, threads: list[int]) -> Iterator[Record]:
        for thread in threads:
            buyer, sellers = agents(thread // 3)
            yield self.say(conversation_id(thread // 3), "propose", sellers[thread % 3], [buyer])

    def _strays(self) -> Iterator[Record]:
        """Faults that show when each partition is done, and calls that move the clock past them."""
        for _ in range(64):
            self.truth.add((name := f"stray-{len(self.truth)}", "no-start", "seller"))
            yield self.say(name, "propose", "seller", ["buyer"])
        self._time += 2 * GRACE_MS
        for number in range(64):
            yield self.say(f"{name}-closing-{number}", "cfp", "buyer", ["seller"], reply_by=_DEADLINE)

    def work_through(self, records: Iterator[Record]) -> float:
        """Seconds from the worker's being ready."""
        self.rig.send(self.app.input, records)
        self.rig.send(self.app.input, self._strays())
        self.rig.producer.flush()
        command = self.rig.worker(self.app, *COMMIT)
        with self.rig.watching(self.app) as watch, self.rig.running(command, self.app) as process:
            wait_until_ready(self.app)
            began = time.monotonic()
            watch.wait_for(len(self.truth), process)
            seconds, self.peak = time.monotonic() - began, max(self.peak, peak_resident(process))
        hold_to_truth("StreamCPN at scale", watch.found, self.truth)
        return seconds

    def disk(self) -> int:
        return sum(file.stat().st_size for file in (self.app.directory / "data").rglob("*") if file.is_file())

    def restore_rate(self) -> float:
        shutil.rmtree(self.app.directory / "data")
        began = time.monotonic()
        with self.rig.running(self.rig.worker(self.app, *COMMIT), self.app):
            wait_until_ready(self.app)
            return _metric(self.app, "restored_records_total") / (time.monotonic() - began)


def measure(rig: Rig, conversations: int, runs: int) -> dict[str, list[float]]:
    chance, many = random.Random(1), _Market(rig)
    figures = {"opened a second": [conversations / many.work_through(many.calls(conversations))]}
    threads = chance.sample(range(3 * conversations), _BIDS * runs)
    for run in range(runs):
        few = _Market(rig)
        few.work_through(few.calls(FEW))
        round_of = {
            "few": few.bids(chance.sample(range(_BIDS), _BIDS)),
            "many": many.bids(threads[run::runs]),
        }
        for name, market in (("few", few), ("many", many)):
            figures.setdefault(f"{name}: a second", []).append(_BIDS / market.work_through(round_of[name]))
        figures.setdefault("disk bytes each", []).append(many.disk() / conversations)
    figures["restored a second"] = [many.restore_rate() for _ in range(runs)]
    figures["peak resident MB"] = [many.peak / 2**20]
    return figures
