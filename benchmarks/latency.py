"""From a message, or a deadline, to its violation being readable, less the grace, under steady load."""

import threading
import time
from datetime import datetime
from statistics import quantiles

from benchmarks.player import Player
from benchmarks.rig import Rig, Watch
from benchmarks.scale import wait_until_ready
from benchmarks.throughput import OURS
from benchmarks.workload import GRACE_MS, Workload, hold_to_truth

LOADS = {"StreamCPN, 100 ms commits": (0.5, 0.25, 0.1), "StreamCPN": (0.5,)}
"""Shares of the rate at which each worker gets through a backlog."""
_SECONDS = 30
_SECONDS_TO_PREPARE_A_MESSAGE = 20e-6


def _delays(watch: Watch, since: float, until: float) -> list[float]:
    times = ((datetime.fromisoformat(at).timestamp(), seen) for at, seen in watch.seen)
    return [(seen - at) * 1000 - GRACE_MS for at, seen in times if since <= at <= until]


def _prepared(rig: Rig, topic: str, rate: float) -> tuple[Workload, Player]:
    """Its times lie ahead by as long as it takes to make."""
    messages, allowance = int(rate * _SECONDS), _SECONDS_TO_PREPARE_A_MESSAGE
    while True:
        start_ms = int((time.time() + 1 + messages * allowance) * 1000)
        workload = Workload(messages, gap_ms=1000 / rate, start_ms=start_ms, disorder_ms=0)
        player = Player(rig.broker, topic, workload.records())
        if time.time() + 0.5 < start_ms / 1000:
            return workload, player
        allowance *= 1.5


def measure(rig: Rig, contender: str, rate: float, runs: int) -> dict[str, list[float]]:
    """Milliseconds. The last `grace` of the traffic is left out, since silence releases it, and not load."""
    figures: dict[str, list[float]] = {"p50": [], "p99": []}
    for _ in range(runs):
        app = rig.app(rig.topic())
        with rig.running(rig.worker(app, *OURS[contender]), app) as process, rig.watching(app) as watch:
            wait_until_ready(app)
            workload, player = _prepared(rig, app.input, rate)
            (playing := threading.Thread(target=player.play)).start()
            watch.wait_for(len(workload.truth), process)
            playing.join()
            watch.drain()
        start = workload.start_ms / 1000
        hold_to_truth("StreamCPN under live load", watch.found, workload.truth)
        cuts = quantiles(_delays(watch, start, start + _SECONDS - GRACE_MS / 1000), n=100)
        figures["p50"].append(cuts[49])
        figures["p99"].append(cuts[98])
    return figures
