"""A task's connection to Kafka: it fences the task's last owner, reads, and commits."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from itertools import zip_longest
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError, LeaderNotAvailableError, OffsetOutOfRangeError

from streamcpn.broker.connection import Connection
from streamcpn.stream import internals
from streamcpn.stream.batches import Records
from streamcpn.stream.internals import Partition
from streamcpn.stream.outbox import BATCH_BYTES, Outbox, batches_of
from streamcpn.times import SECOND

PATIENCE_SECONDS = 30
"""For any one exchange with Kafka. After that the task falls back to its last commit."""
_RETRY_SECONDS = 0.1
_SLOW_SECONDS = 2
_LONGEST_BACKOFF_SECONDS = 30


def now() -> int:
    return time.time_ns() // 1000


class Batch(NamedTuple):
    records: Records
    next_offset: int
    end: int
    stable_end: int
    """As far as a committed reader can get for now."""
    drained_at: int | None
    """A real time at which the partition held nothing more, not even in an open transaction."""


class OutOfRangeError(Exception):
    def __init__(self, partition: Partition) -> None:
        super().__init__(f"{partition[0]}[{partition[1]}] no longer has the offset that was to be read")
        self.partition = partition


class Outage:
    """When Kafka comes back, producers still hold what they could not send. So silence proves nothing yet."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._calm_at = 0.0

    def began(self, at: float) -> None:
        self._since = self._since or at

    def is_past(self) -> bool:
        """Ask when Kafka has just answered. Producers back off for about as long as they have failed."""
        moment = time.monotonic()
        if self._since:
            self._calm_at = max(
                self._calm_at, moment + min(2 * (moment - self._since), _LONGEST_BACKOFF_SECONDS)
            )
            self._since = None
        return moment >= self._calm_at


class Session:
    """After any KafkaError or TimeoutError, nobody knows what was committed: open a new one."""

    def __init__(self, producer: Any, outage: Outage, small_batches: bool) -> None:
        self._small_batches = small_batches
        self._outage = outage
        self._producer = producer
        self._client = producer.client

    async def read(self, offsets: Mapping[Partition, int], wait: float) -> dict[Partition, Batch]:
        """Waits for records for `wait` seconds at most. Raises OutOfRangeError."""
        began = time.monotonic()
        async for _ in self._attempts():
            by_leader: defaultdict[int, dict[Partition, int]] = defaultdict(dict)
            for partition, offset in offsets.items():
                by_leader[self._leader(partition)][partition] = offset
            # An idle broker must not hold up what another has ready.
            wait = wait if len(by_leader) == 1 else min(wait, 0.02)
            try:
                found = [await self._read_from(node, asked, wait) for node, asked in by_leader.items()]
            except KafkaError as error:
                if not error.retriable:
                    raise
                self._outage.began(began)
            else:
                return {partition: batch for each in found for partition, batch in each.items()}
        raise TimeoutError

    async def bounds(self, partition: Partition) -> tuple[int, int]:
        """The first offset, and the one after the last."""
        async for _ in self._attempts():
            try:
                return await internals.offset_bounds(self._client, self._leader(partition), partition)
            except KafkaError as error:
                if not error.retriable:
                    raise
        raise TimeoutError

    async def commit(self, outbox: Outbox) -> dict[Partition, int]:
        """Write everything in one transaction. Gives the offset after each partition's last record."""
        began = time.monotonic()
        async with asyncio.timeout(PATIENCE_SECONDS):
            await self._producer.begin_transaction()
            ends = await self.write(outbox)
            await self._producer.commit_transaction()
        if time.monotonic() - began > _SLOW_SECONDS:
            self._outage.began(began)
        return ends

    async def write(self, outbox: Outbox) -> dict[Partition, int]:
        """Returns once Kafka has acknowledged every record, which committing would not check."""
        sent = []
        # Partitions take turns, so that one request enrols them all in the transaction.
        for turn in zip_longest(
            *await batches_of(outbox, self._producer, now() // 1000, self._small_batches)
        ):
            for (topic, number), batch in zip(outbox, turn, strict=True):
                if batch is not None:
                    ack = await self._producer.send_batch(batch, topic, partition=number)
                    sent.append(((topic, number), batch.record_count(), ack))
        acks = await asyncio.gather(*(ack for _, _, ack in sent))
        return {partition: ack.offset + count for (partition, count, _), ack in zip(sent, acks, strict=True)}

    async def _read_from(
        self, node: int, offsets: dict[Partition, int], wait: float
    ) -> dict[Partition, Batch]:
        if node < 0:
            raise LeaderNotAvailableError
        asked_at = now()
        fetched = await internals.fetch(self._client, node, offsets, wait)
        if all(each.next_offset == offsets[partition] for partition, each in fetched.items()):
            # The broker held the request back because nothing came.
            asked_at = min(now(), asked_at + int(wait * SECOND))
        batches = {}
        for partition, each in fetched.items():
            if each.error:
                raise (
                    OutOfRangeError(partition)
                    if each.error is OffsetOutOfRangeError
                    else each.error(partition)
                )
            drained_at = asked_at if self._outage.is_past() and each.next_offset >= each.end else None
            batches[partition] = Batch(each.records, each.next_offset, each.end, each.stable_end, drained_at)
        return batches

    def _leader(self, partition: Partition) -> int:
        self._client.add_topic(partition[0])
        leader = self._client.cluster.leader_for_partition(TopicPartition(*partition))
        return -1 if leader is None else int(leader)

    async def _attempts(self) -> AsyncIterator[None]:
        give_up = time.monotonic() + PATIENCE_SECONDS
        yield
        while time.monotonic() < give_up:
            await asyncio.sleep(_RETRY_SECONDS)
            await self._client.force_metadata_update()
            yield


@asynccontextmanager
async def open_session(
    connection: Connection,
    topics: list[str],
    transactional_id: str | None = None,
    outage: Outage | None = None,
    small_batches: bool = False,
) -> AsyncIterator[Session]:
    """With an id, whoever used it before can commit no more, and their open transaction is ended."""
    producer = AIOKafkaProducer(
        **connection.aiokafka(),
        client_id="streamcpn",
        transactional_id=transactional_id,
        # aiokafka runs lz4 at its slowest level, which would cost as much as judging does.
        compression_type="snappy",
        max_batch_size=BATCH_BYTES,
        request_timeout_ms=PATIENCE_SECONDS * 1000,
        retry_backoff_ms=25,
    )
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            await producer.start()
            await producer.client.set_topics(topics)
        yield Session(producer, outage or Outage(), small_batches)
    finally:
        await internals.discard(producer)
