"""Apache Kafka from its own jars: fetched by Maven, run in KRaft mode on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from streamcpn.broker.connection import BrokerError

KAFKA_VERSION = "4.4.0"
CLUSTER_ID = "c3RyZWFtY3BuLWxvY2FsLQ"
QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
"""Java options that halve the work of starting, and lower the broker's top speed."""
SINGLE_BROKER = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
}
_POM = f"""<project><modelVersion>4.0.0</modelVersion>
<groupId>streamcpn</groupId><artifactId>broker</artifactId><version>1</version><dependencies>
<dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
<version>{KAFKA_VERSION}</version></dependency>
<dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId>
<version>1.7.36</version></dependency>
</dependencies></project>"""
_START_SECONDS = 180


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamcpn"


def fetch_jars() -> Path:
    """The folder of Kafka's jars, which is filled on first use. Several processes may call this at once."""
    cache = cache_folder()
    jars = cache / f"kafka-{KAFKA_VERSION}"
    if not jars.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as work:
            Path(work, "pom.xml").write_text(_POM)
            _run([_tool("mvn"), "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=lib"], work)
            try:
                Path(work, "lib").rename(jars)
            except OSError:
                if not jars.is_dir():
                    raise
    return jars


class JarKafka:
    """One broker with its data in `directory`. It can be stopped and started again."""

    def __init__(
        self,
        directory: Path,
        port: int | None = None,
        java_options: Sequence[str] = (),
        properties: Mapping[str, str] | None = None,
        listeners: Mapping[str, str] | None = None,
    ) -> None:
        """`listeners` adds listeners, by name and security protocol; `addresses` tells where they are."""
        protocols = {"PLAINTEXT": "PLAINTEXT", **(listeners or {}), "CONTROLLER": "PLAINTEXT"}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        if port:
            self.addresses["PLAINTEXT"] = f"127.0.0.1:{port}"
        self.address = self.addresses["PLAINTEXT"]
        urls = [f"{name}://{address}" for name, address in self.addresses.items()]
        self._properties = {
            **SINGLE_BROKER,
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "listeners": ",".join(urls),
            "advertised.listeners": ",".join(urls[:-1]),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            "log.dirs": "data",
            **(properties or {}),
        }
        self.directory = directory
        self._java_options = java_options
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Returns when the broker serves requests. Raises BrokerError."""
        java = [_tool("java"), "-Xmx1g", *self._java_options, "-cp", f"{fetch_jars()}/*"]
        self.directory.mkdir(parents=True, exist_ok=True)
        lines = (f"{name}={value}\n" for name, value in self._properties.items())
        (self.directory / "server.properties").write_text("".join(lines))
        if not (self.directory / "data").exists():
            format_storage = [
                "kafka.tools.StorageTool",
                "format",
                "-t",
                CLUSTER_ID,
                "-c",
                "server.properties",
            ]
            _run([*java, *format_storage], self.directory)
        levels = ("defaultLogLevel=warn", "log.kafka.server.KafkaRaftServer=info")
        log = self.directory / "broker.log"
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                [*java, *(f"-Dorg.slf4j.simpleLogger.{level}" for level in levels), *_SERVE],
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        give_up = time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in (said := log.read_bytes()):
            if self._process.poll() is not None or time.monotonic() > give_up:
                self.stop()
                if b"Address already in use" in said:
                    raise BrokerError(f"Kafka did not start: something already listens at {self.address}")
                raise BrokerError(f"Kafka did not start:\n{said.decode(errors='replace')[-2000:]}")
            time.sleep(0.1)

    def stop(self, gently: bool = False) -> None:
        if self._process is not None:
            self._process.terminate() if gently else self._process.kill()
            self._process.wait()
            self._process = None


_SERVE = ("kafka.Kafka", "server.properties")


def _tool(name: str) -> str:
    if (path := shutil.which(name)) is None:
        raise BrokerError(
            f"cannot start Kafka: {name} is not installed\n"
            "  hint: install Java 17 or later and Maven, or start a Docker engine"
        )
    return path


def _run(command: list[str], directory: str | Path) -> None:
    done = subprocess.run(command, cwd=directory, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{Path(command[0]).name} failed:\n{(done.stdout + done.stderr)[-2000:]}")
