"""How long a killed worker's partitions stand still, with and without standbys.

Run `python -m benchmarks.takeover` in the repository, on a quiet machine.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

from streamcpn.broker.local import local_kafka
from streamcpn.times import MILLISECOND
from tests.support.workers import App, wait_until
from tests.support.workload import LONG_AGO, request


def take_over(app, standbys):
    """Seconds from the kill, and from the new assignment, until the survivor has restored everything."""
    shutil.rmtree(app.directory / "survivor", ignore_errors=True)
    victim, survivor = (app.start(name, "--standbys", str(standbys)) for name in ("victim", "survivor"))
    wait_until(
        lambda: all(each.metric("partitions", role="judge") == 2 for each in app.living), "a share each"
    )
    survivor.ready()
    restored = -1
    while restored != (restored := survivor.metric("restored_records_total")):
        time.sleep(0.5)
    said, killed_at = len(survivor.log), time.monotonic()
    victim.kill()
    wait_until(lambda: "4 to judge" in survivor.log[said:], "the rebalance")
    assigned_at = time.monotonic()
    survivor.ready()
    ready_at = time.monotonic()
    stored = survivor.metric("stored_conversations")
    survivor.stop()
    return ready_at - killed_at, ready_at - assigned_at, stored


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--conversations", type=int, default=200_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    count = arguments.conversations
    with (
        local_kafka() as kafka,
        tempfile.TemporaryDirectory() as directory,
        App(kafka.address, Path(directory), "time: {idle: 7d}") as app,
    ):
        app.send(request(f"c{number}", LONG_AGO + number * MILLISECOND) for number in range(count))
        first = app.start("victim")
        wait_until(lambda: first.metric("stored_conversations") == count, "the state", patience=3600)
        first.stop()
        print(f"{count:,} open conversations, half of them the killed worker's; session timeout 2 s")
        for standbys in (0, 1):
            whole, restore, stored = zip(
                *(take_over(app, standbys) for _ in range(arguments.runs)), strict=True
            )
            assert set(stored) == {count}, "the survivor lacks conversations"
            print(
                f"--standbys {standbys}: ready {median(whole):.2f} s after the kill, "
                f"{median(restore):.2f} s after the rebalance (medians of {arguments.runs})"
            )


if __name__ == "__main__":
    main()
