"""A throwaway Apache Kafka on this machine: `python -m streamcpn.broker.local [PORT]`."""

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from streamcpn.broker.connection import Connection
from streamcpn.broker.jars import CLUSTER_ID, KAFKA_VERSION, SINGLE_BROKER, JarKafka, fetch_jars, free_port
from streamcpn.errors import StreamCPNError

NAMED_BROKER = "STREAMCPN_TEST_BROKER"


@dataclass(frozen=True)
class LocalKafka:
    address: str

    @property
    def connection(self) -> Connection:
        return Connection(self.address, timeout=60)


@contextmanager
def local_kafka(port: int | None = None, java_options: Sequence[str] = ()) -> Iterator[LocalKafka]:
    """The broker that STREAMCPN_TEST_BROKER names; else one in a container; else one from Kafka's jars.

    One that this starts is gone afterwards, with its data. Raises BrokerError.
    """
    if address := os.environ.get(NAMED_BROKER):
        with Connection(address).admin():
            pass
        yield LocalKafka(address)
    elif _docker_runs():
        with _in_container(port or free_port()) as kafka:
            yield kafka
    else:
        with tempfile.TemporaryDirectory(prefix="streamcpn-kafka-") as directory:
            broker = JarKafka(Path(directory), port, java_options)
            try:
                broker.start()
                yield LocalKafka(broker.address)
            finally:
                broker.stop()


def _docker_runs() -> bool:
    sockets = (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    if not os.environ.get("DOCKER_HOST") and not any(path.exists() for path in sockets):
        return False
    try:
        from testcontainers.core.docker_client import DockerClient

        return bool(DockerClient().client.ping())
    except Exception:
        return False


@contextmanager
def _in_container(port: int) -> Iterator[LocalKafka]:
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    properties = SINGLE_BROKER | {
        "listeners": "PLAINTEXT://:9092,INSIDE://localhost:9094,CONTROLLER://localhost:9093",
        "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port},INSIDE://localhost:9094",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "INSIDE",
        "controller.quorum.voters": "1@localhost:9093",
    }
    container = DockerContainer(f"apache/kafka:{KAFKA_VERSION}").with_env("CLUSTER_ID", CLUSTER_ID)
    for name, value in properties.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), value)
    container.with_bind_ports(9092, ("127.0.0.1", port))  # type: ignore[arg-type]
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started")):
        yield LocalKafka(f"127.0.0.1:{port}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Run Apache Kafka on loopback until Ctrl-C.")
    parser.add_argument("port", nargs="?", type=int, default=9092)
    parser.add_argument("--fetch-only", action="store_true", help="fetch Kafka's jars and start nothing")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if arguments.fetch_only:
            fetch_jars()
            return
        with suppress(KeyboardInterrupt), local_kafka(arguments.port) as kafka:
            print(f"Kafka listens at {kafka.address}. Ctrl-C stops it and deletes its data.", flush=True)
            signal.pause()
    except StreamCPNError as error:
        sys.exit(f"streamcpn: {error}")


if __name__ == "__main__":
    main()
