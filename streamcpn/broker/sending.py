"""Producing a file's records so that a worker judges them as the file is judged."""

import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from kafka import KafkaProducer
from kafka.errors import MessageSizeTooLargeError

from streamcpn.broker.connection import Connection
from streamcpn.broker.sequence import HEADER, sequence_header
from streamcpn.broker.topics import Found
from streamcpn.net.message import Origin
from streamcpn.times import MILLISECOND
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import RawRecord, Unreadable

_MOST_IN_FLIGHT = 2_000
"""Waiting for Kafka this often keeps the partitions abreast, and memory bounded."""


class Sender:
    """`on_unsent` is told of every record that Kafka did not get."""

    def __init__(
        self,
        topology: Topology,
        app_id: str,
        topics: dict[str, Found],
        keyed: bool,
        on_unsent: Callable[[Origin, str], None],
    ) -> None:
        self.sent: Counter[str] = Counter()
        self._topics = topics
        self._decoders = {name: topology.decoder(name, app_id) for name in topics}
        self._key_of = topology.rules.key if keyed else None
        self._on_unsent = on_unsent
        self._turns: Counter[str] = Counter()

    def send(self, connection: Connection, records: Iterable[RawRecord | Unreadable]) -> None:
        """Raises BrokerError, and what `records` raises."""
        # It begins with the time, so that ties between two files go to the one that was sent first.
        series = f"{time.time_ns() // 1000:x}{secrets.token_hex(2)}"
        largest = max(int(topic.config.get("max.message.bytes", 2**20)) for topic in self._topics.values())
        settings = {"linger_ms": 20, "batch_size": 2**18, "max_request_size": largest, "max_block_ms": 30_000}
        with connection.explained():
            producer = KafkaProducer(**connection.kafka_python(), **settings, metrics_enabled=False)
            try:
                for number, record in enumerate(records):
                    if isinstance(record, Unreadable):
                        self._on_unsent(record.origin, record.reason)
                        continue
                    self._produce(producer, record, sequence_header(series, number))
                    if number % _MOST_IN_FLIGHT == _MOST_IN_FLIGHT - 1:
                        producer.flush()
            finally:
                producer.flush()
                producer.close()

    def _produce(self, producer: Any, record: RawRecord, sequence: tuple[str, bytes]) -> None:
        topic, key, partition = self._topic_for(record), record.key, None
        if self._key_of and isinstance(decoded := self._decoders[topic].decode(record), list) and decoded:
            key = self._key_of(decoded[0].conversation_id).encode()
        if key is None:
            partition = self._turns[topic] % self._topics[topic].partitions
            self._turns[topic] += 1
        headers = [(name, value or b"") for name, value in record.headers if name != HEADER]
        stamp = None if record.time is None else max(record.time // MILLISECOND, 0)
        failed = partial(self._failed, record.origin)
        try:
            future = producer.send(topic, record.value, key, [*headers, sequence], partition, stamp)
        except (ValueError, AssertionError, MessageSizeTooLargeError) as error:
            failed(error)
        else:
            future.add_callback(self._delivered).add_errback(failed)

    def _topic_for(self, record: RawRecord) -> str:
        """The one that the record names; else the first whose source makes messages of it."""
        first = next(iter(self._topics))
        if len(self._topics) == 1:
            return first
        if record.origin.topic in self._topics:
            return str(record.origin.topic)
        results = ((name, decoder.decode(record)) for name, decoder in self._decoders.items())
        return next((name for name, result in results if isinstance(result, list) and result), first)

    def _delivered(self, metadata: Any) -> None:
        self.sent[metadata.topic] += 1

    def _failed(self, origin: Origin, error: Exception) -> None:
        self._on_unsent(origin, f"Kafka did not take it: {error}")
