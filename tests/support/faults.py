"""Faults to inflict on workers under load, and rounds of traffic whose verdicts must equal the replay's."""

import json
import os
import resource
import shutil
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from random import Random

from streamcpn import native
from streamcpn.times import MINUTE, SECOND, parse_time
from tests.support.workers import wait_until
from tests.support.workload import LAST_TIMER, LONG_AGO, MESSAGES_EACH, contract_nets, ticks

CRASH_POINTS = [
    *(("route", point) for point in ("half-written", "written", "committing", "committed")),
    *(
        ("judge", point)
        for point in ("computed", "half-written", "written", "committing", "committed", "applied")
    ),
]
_PIECES = 12
_NAMES = "abc"


class Trial:
    """Each fault is a method. It finds workers running, calls `load` once, and leaves workers running."""

    def __init__(self, app, broker, seed):
        self.app, self.broker, self.random = app, broker, Random(seed)
        self.totals = Counter()
        self._time, self._rounds, self._share = LONG_AGO, 0, []

    def start(self, name):
        """One worker has no native extension, so that partitions move between the two kinds."""
        environment = os.environ | {native.SWITCH: "off" if name == "b" else "on"}
        return self.app.start(name, module="tests.support.trapped_worker", environment=environment)

    def round(self, faults, messages_each=3000):
        """The faults strike one after another, in traffic whose conversations span them."""
        app, self._rounds = self.app, self._rounds + 1
        prefix, each = f"r{self._rounds}-", messages_each // MESSAGES_EACH
        spacing = 20 * MINUTE // each // 1000 * 1000
        messages = contract_nets(self.random, each * len(faults), self._time, spacing, prefix)
        garbage = [f"{prefix}garbage-{number}" for number in range(len(messages) // 100)]
        records = list(messages)
        for number, text in enumerate(garbage):
            records.insert(101 * number, text.encode())
        size = -(-len(records) // len(faults))
        for number, fault in enumerate(faults):
            self._share = records[number * size : (number + 1) * size]
            fault()
            assert not self._share, "the fault struck without load"
        self._time = max(parse_time(each["timestamp"]) for each in messages) + LAST_TIMER
        app.send(ticks(self._time))
        self._time += SECOND
        app.assert_equals_replay(app.oracle(messages, finalize=True), prefix)
        assert sorted(each["raw"] for each in app.dead_letters) == sorted(garbage)
        earlier = [
            each
            for each in app.violations + app.states
            if not each["conversation_id"].startswith((prefix, "tick"))
        ]
        assert not earlier, f"an earlier round's verdict came again: {json.dumps(earlier[0])}"
        self.totals.update(faults=len(faults), messages=len(messages), dead_letters=len(garbage))
        self.totals.update(
            violations=sum(each["conversation_id"].startswith(prefix) for each in app.violations)
        )
        for seen in (app.violations, app.states, app.dead_letters):
            seen.clear()

    @contextmanager
    def load(self, delay=True):
        """Sends this fault's share of the traffic while the block runs."""
        share, self._share = self._share, []
        size = -(-len(share) // _PIECES)

        def send():
            for start in range(0, len(share), size):
                self.app.send(share[start : start + size], ordered=True)
                time.sleep(0.1)

        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(send)
            time.sleep(self.random.uniform(0.6, 1.2) * delay)
            yield
            sending.result()

    def settle(self):
        for worker in self.app.living:
            worker.ready()

    def every_fault(self):
        named = (self.kill, self.terminate, self.wipe_disk, self.stale_disk, self.damage_disk, self.fill_disk)
        crashes = [partial(self.crash_at, *point) for point in CRASH_POINTS]
        return [*named, self.rescale, self.rescale, self.freeze, self.restart_broker, *crashes]

    def kill(self):
        with self._down():
            pass

    def terminate(self):
        worker = self.random.choice(self.app.living).ready()
        with self.load():
            assert worker.stop() == 0, worker.log
        self.start(worker.directory.name)

    def wipe_disk(self):
        with self._down() as directory:
            shutil.rmtree(directory, ignore_errors=True)

    def stale_disk(self):
        """The disk goes back to a snapshot from before the load."""
        worker, old = self._busiest(), self.app.directory / "snapshot"
        worker.process.send_signal(signal.SIGSTOP)
        shutil.copytree(worker.directory, old)
        worker.process.send_signal(signal.SIGCONT)
        with self._down(worker) as directory:
            shutil.rmtree(directory)
            old.rename(directory)

    def damage_disk(self):
        """Each partition's copy is damaged in another way."""
        with self._down(self._busiest()) as directory:
            patterns = self.random.sample(["*.sst", "*.log", "MANIFEST-*", "CURRENT"], 4)
            for copy, pattern in zip(sorted(directory.glob("*.db")), patterns, strict=False):
                for file in copy.glob(pattern):
                    data = bytearray(file.read_bytes())
                    data[len(data) // 3 : len(data) // 3 + 16] = self.random.randbytes(16)
                    file.write_bytes(data)

    def fill_disk(self):
        """A limit on the size of its files refuses the worker's writes as a full disk would."""
        worker = self._busiest()
        most = len(worker.log) + 2000
        resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (most, most))
        with self.load():
            assert worker.exit_status() == 2
        assert "make room in --data-dir" in worker.log
        self.start(worker.directory.name)

    def rescale(self, count=None):
        living = self.app.living
        count = count or self.random.choice([each for each in (1, 2, 3) if each != len(living)])
        self.settle()
        with self.load():
            for worker in living[count:]:
                assert worker.stop() == 0, worker.log
            for name in sorted(set(_NAMES) - {each.directory.name for each in living})[
                : max(count - len(living), 0)
            ]:
                self.start(name)

    def crash_at(self, stage, point):
        worker = self._trap(stage, point, "SIGKILL")
        assert worker.exit_status() == -signal.SIGKILL
        self.start(worker.directory.name)

    def freeze(self):
        """With a transaction open, and until others have taken over. Then it goes on, and must be fenced."""
        if len(self.app.living) == 1:
            self.start(min(set(_NAMES) - {self.app.living[0].directory.name}))
        worker = self._trap("judge", "written", "SIGSTOP")
        others, said = [each for each in self.app.living if each is not worker], len(worker.log)

        def replaced():
            judges = sum(each.metric("partitions", role="judge") for each in others)
            return judges == 4 and all(each.get("/readyz")[0] == 200 for each in others)

        wait_until(replaced, "the others to take over", lambda: self.app.logs)
        worker.process.send_signal(signal.SIGCONT)
        wait_until(
            lambda: any(word in worker.log[said:] for word in ("fenced", "last commit")),
            "fencing",
            lambda: worker.log,
        )
        assert worker.alive, worker.log

    def restart_broker(self):
        self.settle()
        with self.load():
            self.broker.stop(gently=self.random.random() < 0.5)
            self.broker.start()

    def _busiest(self):
        self.settle()
        return max(self.app.living, key=lambda worker: worker.metric("partitions", role="judge"))

    @contextmanager
    def _down(self, worker=None):
        worker = worker or self.random.choice(self.app.living).ready()
        with self.load():
            worker.kill()
            yield worker.directory
        self.start(worker.directory.name)

    def _trap(self, stage, point, how):
        self.settle()
        directory, living = self.app.directory, self.app.living
        with self.load(delay=False):
            # Not the first commit, so that there is something to go back to.
            time.sleep(self.random.uniform(0, 0.4))
            (directory / "trap").write_text(f"{stage} {point} {how}")
        sprung = wait_until(
            lambda: next(directory.glob("sprung-*"), None), f"{stage} {point}", lambda: self.app.logs
        )
        sprung.unlink()
        return next(each for each in living if sprung.name == f"sprung-{each.process.pid}")
