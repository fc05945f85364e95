"""Where the copies go: a JSON Lines file, or a Kafka topic."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError

from streamcpn.broker.connection import BrokerError, Connection
from streamcpn.errors import StreamCPNError
from streamcpn.tap.envelope import Line, envelope
from streamcpn.times import DAY, MILLISECOND

MOST_RECORD_BYTES = 900_000
"""Under the 1 MiB that a broker takes by default."""
_RETRY_SECONDS = 0.5


class FileSink:
    """Appends each line in one write, so that several taps can share a file."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        try:
            # Tool arguments and results are often private.
            self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        except OSError as error:
            raise StreamCPNError(f"{path}: cannot write the copy there: {error.strerror}") from error

    def write(self, line: Line, done: Callable[[Exception | None], None]) -> None:
        rest = memoryview(envelope(line) + b"\n")
        while rest:
            rest = rest[os.write(self._descriptor, rest) :]
        done(None)


class TopicSink:
    """Keyed by session. Waits out a broker or topic that is not there, and writes each line once."""

    def __init__(self, connection: Connection, topic: str, warn: Callable[[str], None]) -> None:
        self.name = f"{topic} at {connection.broker}"
        self._connection = connection
        self._settings = connection.kafka_python() | {
            "enable_idempotence": True,
            "acks": "all",
            "delivery_timeout_ms": 7 * DAY // MILLISECOND,
            "max_block_ms": int(connection.timeout * 1_000),
        }
        self._topic = topic
        self._warn = warn
        self._warned = False
        self._producer: Any = None

    def write(self, line: Line, done: Callable[[Exception | None], None]) -> None:
        value = envelope(line, MOST_RECORD_BYTES)
        while (sent := self._send(line.session.encode(), value)) is None:
            time.sleep(_RETRY_SECONDS)
        sent.add_callback(lambda _: done(None)).add_errback(done)

    def _send(self, key: bytes, value: bytes) -> Any:
        """None if it has to be tried again."""
        try:
            if self._producer is None:
                with self._connection.explained():
                    self._producer = KafkaProducer(**self._settings)
            return self._producer.send(self._topic, value, key)
        except BrokerError as error:
            cause = str(error)
        except KafkaTimeoutError:
            cause = f"cannot reach topic {self.name}\n  hint: a worker or `streamcpn topics` creates it"
        if not self._warned:
            self._warned = True
            self._warn(f"the server runs on, and copies wait in memory: {cause}")
        return None
