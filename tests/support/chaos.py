"""`make chaos`: many seeded faults in a long run, every round of which must equal its file replay."""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

from streamcpn.broker.jars import QUICK_START, JarKafka
from tests.support.faults import Trial
from tests.support.workers import App
from tests.support.workload import UNHURRIED

FAULTS_A_ROUND = 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--messages", type=int, default=1_050_000, help="about this many")
    parser.add_argument("--seed", type=int, default=1)
    arguments, began = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory(prefix="streamcpn-chaos-") as directory:
        broker = JarKafka(
            Path(directory, "kafka"), java_options=QUICK_START, properties={"log.cleaner.backoff.ms": "1000"}
        )
        try:
            broker.start()
            with App(broker.address, Path(directory), UNHURRIED, ["--cache-mb", "16"]) as app:
                compacted = {"segment.ms": "10000", "min.cleanable.dirty.ratio": "0.01"}
                app.configure(f"{app.id}.changelog", compacted)
                kinds = run(Trial(app, broker, arguments.seed), arguments.faults, arguments.messages)
        finally:
            broker.stop()
    print(", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items())))
    print(
        f"Every round equalled its replay. Seed {arguments.seed}, {(time.monotonic() - began) / 60:.0f} minutes."
    )


def run(trial, count, messages):
    every, faults = trial.every_fault(), []
    while len(faults) < count:
        faults += trial.random.sample(every, len(every))
    del faults[count:]
    trial.start("a")
    trial.start("b")
    for start in range(0, count, FAULTS_A_ROUND):
        trial.round(faults[start : start + FAULTS_A_ROUND], messages // count)
        print(
            ", ".join(f"{total:,} {name.replace('_', ' ')}" for name, total in trial.totals.items()),
            flush=True,
        )
    return Counter(getattr(fault, "func", fault).__name__.replace("_", " ") for fault in faults)


if __name__ == "__main__":
    main()
