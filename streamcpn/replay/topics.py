"""A topic's committed records, up to where it ended when it was opened. No group, and nothing written."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import CorruptRecordError, OffsetOutOfRangeError

from streamcpn.broker.connection import BrokerError, Connection
from streamcpn.net.message import Origin
from streamcpn.times import MILLISECOND
from streamcpn.wire.raw import RawRecord, record_time

_PATIENCE_SECONDS = 60


class Topic:
    """Raises BrokerError, here and in every method."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.connection = connection
        self.name = name
        with self._consumer() as consumer:
            partitions = [TopicPartition(name, each) for each in sorted(consumer.partitions_for_topic(name))]
            if not partitions:
                raise BrokerError(
                    f"Kafka at {connection.broker} has no topic {name}, or does not show it to you"
                )
            self.beginnings = _by_number(consumer.beginning_offsets(partitions))
            self.ends = _by_number(consumer.end_offsets(partitions))

    def offsets_at(self, since: int | None) -> dict[int, int]:
        """In each partition, the first record whose Kafka timestamp is `since` or later."""
        if since is None or since <= 0:
            return dict(self.beginnings)
        with self._consumer() as consumer:
            asked = {TopicPartition(self.name, each): since // MILLISECOND for each in self.ends}
            found = _by_number(consumer.offsets_for_times(asked))
        return {each: min(found[each].offset, end) if found[each] else end for each, end in self.ends.items()}

    def read(self, starts: dict[int, int]) -> Iterator[RawRecord]:
        """From these offsets on. A partition that the caller takes out of `starts` is read no further."""
        with self._consumer() as consumer:
            left = {TopicPartition(self.name, each) for each in starts if starts[each] < self.ends[each]}
            if left:
                consumer.assign(sorted(left))
            for partition in left:
                consumer.seek(partition, starts[partition.partition])
            reached, moved_at = -1, time.monotonic()
            while left:
                for records in self._poll(consumer).values():
                    for record in records:
                        if record.offset < self.ends[record.partition] and record.partition in starts:
                            yield _raw(record)
                # The position, unlike the last record, steps over markers and aborted transactions.
                positions = {partition: consumer.position(partition) for partition in left}
                for partition, position in positions.items():
                    if position >= self.ends[partition.partition] or partition.partition not in starts:
                        consumer.pause(partition)
                        left.remove(partition)
                if sum(positions.values()) != reached:
                    reached, moved_at = sum(positions.values()), time.monotonic()
                elif time.monotonic() - moved_at > _PATIENCE_SECONDS:
                    raise BrokerError(f"Kafka has sent nothing of {self.name} for {_PATIENCE_SECONDS} s")

    def _poll(self, consumer: Any) -> Any:
        try:
            return consumer.poll(timeout_ms=200)
        except OffsetOutOfRangeError as error:
            raise BrokerError(
                f"Kafka deleted records of {self.name} while they were being read\n"
                "  hint: run the replay again, or from a later time"
            ) from error
        except CorruptRecordError as error:
            places = ", ".join(
                f"{each.partition}:{consumer.position(each)}" for each in sorted(consumer.assignment())
            )
            raise BrokerError(
                f"cannot read on in {self.name} from the partitions and offsets {places}: {error}\n"
                "  hint: one cause is a header name that is not UTF-8; a worker reads such records"
            ) from error

    @contextmanager
    def _consumer(self) -> Iterator[Any]:
        settings = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "allow_auto_create_topics": False,
            "auto_offset_reset": "none",
            "fetch_max_bytes": 8_000_000,
            "fetch_max_wait_ms": 50,
            "max_poll_records": 5_000,
            "metrics_enabled": False,
        }
        with (
            self.connection.explained(),
            KafkaConsumer(**self.connection.kafka_python() | settings) as client,
        ):
            yield client


def _by_number(by_partition: dict[Any, Any]) -> dict[int, Any]:
    return {partition.partition: value for partition, value in by_partition.items()}


def _raw(record: Any) -> RawRecord:
    stamp = record_time(record.timestamp)
    origin = Origin(topic=record.topic, partition=record.partition, offset=record.offset)
    return RawRecord(record.value, record.key, tuple(record.headers), stamp, origin)
