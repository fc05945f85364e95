"""From a message, or a deadline, to its violation being readable, less the grace, under steady load."""

import threading
import time
from datetime import datetime
from statistics import quantiles

from benchmarks.player import Player
from benchmarks.rig import Rig, Watch
from benchmarks.scale import wait_until_ready
from benchmarks.workload import GRACE_MS, Workload, hold_to_truth

COMMIT_MS = 100
SHARES_OF_FULL_LOAD = (0.5, 0.25, 0.1)
_SECONDS = 30
_SECONDS_TO_PREPARE_A_MESSAGE = 25e-6


def _delays(watch: Watch, since: float, until: float) -> list[float]:
    times = ((datetime.fromisoformat(at).timestamp(), seen) for at, seen in watch.seen)
    return [(seen - at) * 1000 - GRACE_MS for at, seen in times if since <= at <= until]


def measure(rig: Rig, rate: float, runs: int) -> dict[str, list[float]]:
    """Milliseconds. The last `grace` of the traffic is left out, since silence releases it, and not load."""
    figures: dict[str, list[float]] = {"p50": [], "p99": []}
    for _ in range(runs):
        app, messages = rig.app(rig.topic()), int(rate * _SECONDS)
        with rig.running(rig.worker(app), app) as process, rig.watching(app) as watch:
            wait_until_ready(app)
            start = time.time() + 1 + messages * _SECONDS_TO_PREPARE_A_MESSAGE
            workload = Workload(messages, gap_ms=1000 / rate, start_ms=int(start * 1000), disorder_ms=0)
            player = threading.Thread(target=Player(rig.broker, app.input, workload.records()).play)
            if time.time() > start:
                raise SystemExit("the traffic was not ready in time: is the machine busy?")
            player.start()
            watch.wait_for(len(workload.truth), process)
            player.join()
            watch.drain()
        hold_to_truth("StreamCPN under live load", watch.found, workload.truth)
        cuts = quantiles(_delays(watch, start, start + _SECONDS - GRACE_MS / 1000), n=100)
        figures["p50"].append(cuts[49])
        figures["p99"].append(cuts[98])
    return figures
