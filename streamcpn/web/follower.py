"""A thread that reads from Kafka for as long as the dashboard runs. It joins no group and writes nothing."""

import logging
import threading
from abc import ABC, abstractmethod
from contextlib import closing
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from streamcpn.broker.connection import Connection
from streamcpn.errors import StreamCPNError

PAUSE_SECONDS = 2.0
_SETTINGS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    "allow_auto_create_topics": False,
    "auto_offset_reset": "none",
    "fetch_max_bytes": 8_000_000,
    "max_poll_records": 5_000,
    "request_timeout_ms": 10_000,
    "metrics_enabled": False,
}
_log = logging.getLogger(__name__)


class Follower(threading.Thread, ABC):
    """Trouble is logged once, kept in `problem`, and met by connecting again."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(daemon=True)
        self.connection = connection
        self.stopping = threading.Event()
        self.problem: str | None = None

    def run(self) -> None:
        settings = self.connection.kafka_python() | _SETTINGS
        while not self.stopping.is_set():
            try:
                with self.connection.explained(), closing(KafkaConsumer(**settings)) as consumer:
                    self.follow(consumer)
            except StreamCPNError as error:
                if str(error) != self.problem:
                    _log.warning("%s", error)
                self.problem = str(error)
                self.stopping.wait(PAUSE_SECONDS)

    @abstractmethod
    def follow(self, consumer: Any) -> None:
        """Read until `stopping`, clearing `problem` while all is well. Return to get a new consumer."""


def ends_of(consumer: Any, topics: list[str]) -> dict[Any, int]:
    """Where each partition ends, of those topics that exist."""
    present = consumer.topics()
    partitions = [
        TopicPartition(topic, number)
        for topic in topics
        if topic in present
        for number in consumer.partitions_for_topic(topic)
    ]
    return dict(consumer.end_offsets(partitions)) if partitions else {}
