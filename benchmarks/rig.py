"""Topics, contenders' processes, and a committed reader of their violations."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import psutil
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec

from benchmarks.workload import TOPOLOGY, Finding, Record
from streamcpn.broker.jars import cache_folder, free_port
from streamcpn.native import SWITCH

PARTITIONS = 4
TOOLS = cache_folder()
_PATIENCE_SECONDS = 1_500
PEERS = {
    "stock Faust": [
        sys.executable,
        "-m",
        "benchmarks.peers.stock_faust",
        "--loop",
        "uvloop",
        "worker",
        "--without-web",
        "-l",
        "error",
    ],
    "Quix Streams": [str(TOOLS / "quix/bin/python"), "-m", "benchmarks.peers.quix"],
    "Kafka Streams": [
        "java",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
        "-cp",
        f"{TOOLS}/streams:{TOOLS}/streams/lib/*",
        "Peer",
    ],
}


@dataclass
class App:
    name: str
    input: str
    directory: Path
    port: int


class Rig:
    def __init__(self, broker: str, directory: Path) -> None:
        self.broker = broker
        self._directory = directory
        self._admin = AdminClient({"bootstrap.servers": broker, "log_level": 0})
        self.producer = Producer(
            {"bootstrap.servers": broker, "log_level": 0, "linger.ms": 5, "enable.idempotence": True}
        )
        self._turn = 0

    def topic(self, name: str | None = None) -> str:
        name = name or f"bench-{uuid4().hex[:8]}"
        self._admin.create_topics([NewTopic(name, PARTITIONS)])[name].result()
        return name

    def app(self, input_topic: str) -> App:
        name = f"bench-{uuid4().hex[:8]}"
        self.topic(f"{name}.violations")
        self.topic(f"{name}.states")
        (self._directory / name).mkdir()
        return App(name, input_topic, self._directory / name, free_port())

    def send(self, topic: str, records: Iterable[Record], keyed: bool = False, headers: bool = False) -> None:
        for _, conversation, value in records:
            self._turn = partition = (self._turn + 1) % PARTITIONS
            where = {"key": conversation} if keyed else {"partition": partition}
            while len(self.producer) > 50_000:
                self.producer.poll(0.01)
            self.producer.produce(
                topic, value, headers={"source": str(partition)} if headers else None, **where
            )
        self.producer.poll(0)

    def filled(self, records: Iterable[Record], keyed: bool = False, headers: bool = False) -> str:
        self.send(topic := self.topic(), records, keyed, headers)
        self.producer.flush()
        return topic

    def length(self, topic: str) -> int:
        ends = {TopicPartition(topic, number): OffsetSpec.latest() for number in range(PARTITIONS)}
        return sum(end.result().offset for end in self._admin.list_offsets(ends).values())

    def worker(self, app: App, *options: str, native: bool = True) -> list[str]:
        topology = app.directory / "topology.yaml"
        topology.write_text(f"{TOPOLOGY.read_text()}sources:\n  - topics: [{app.input}]\n")
        places = [
            "--app-id",
            app.name,
            "--data-dir",
            str(app.directory / "data"),
            "--web-port",
            str(app.port),
        ]
        quiet = ["--log-level", "warning", "--broker", self.broker]
        program = ["env", f"{SWITCH}={'on' if native else 'off'}", sys.executable, "-m", "streamcpn"]
        return [*program, "worker", "-t", str(topology), *places, *quiet, *options]

    @contextmanager
    def running(self, command: list[str], app: App) -> Iterator[psutil.Popen]:
        names = {"APP": app.name, "INPUT": app.input, "DIR": str(app.directory), "BROKER": self.broker}
        settings = os.environ | {f"BENCH_{name}": value for name, value in names.items()}
        process = psutil.Popen(command, env=settings, stdout=subprocess.DEVNULL)
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            except psutil.TimeoutExpired:
                process.kill()

    @contextmanager
    def watching(self, app: App) -> Iterator["Watch"]:
        consumer = Consumer(
            {
                "bootstrap.servers": self.broker,
                "group.id": "unused",
                "enable.auto.commit": False,
                "fetch.wait.max.ms": 100,
            }
        )
        consumer.assign(
            [TopicPartition(f"{app.name}.violations", n, OFFSET_BEGINNING) for n in range(PARTITIONS)]
        )
        try:
            yield Watch(consumer)
        finally:
            consumer.close()


class Watch:
    def __init__(self, consumer: Consumer) -> None:
        self._consumer = consumer
        self.found: list[Finding] = []
        self.seen: list[tuple[str, float]] = []
        """Each violation's own time, and when it could be read."""

    def poll(self, seconds: float) -> bool:
        record = self._consumer.poll(seconds)
        if record is None or record.error():
            return False
        violation = json.loads(record.value())
        self.found.append((violation["conversation_id"], violation["kind"], "".join(violation["blame"])))
        self.seen.append((violation["at"], time.time()))
        return True

    def wait_for(self, count: int, process: psutil.Popen) -> None:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while len(self.found) < count:
            if not self.poll(0.2) and (process.poll() is not None or time.monotonic() > give_up):
                raise SystemExit(f"{process.args} stopped at {len(self.found)} of {count} violations")

    def drain(self) -> None:
        while self.poll(0.5):
            pass


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def peak_resident(process: psutil.Process) -> int:
    """Linux's high-water mark."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith("VmHWM")).split()[1])
