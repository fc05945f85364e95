"""One input partition: its records become messages, and its progress becomes a mark."""

import logging

from msgspec import Struct, field

from streamcpn.store.envelope import seal
from streamcpn.stream.clock import Mark, later
from streamcpn.stream.internals import Partition
from streamcpn.stream.reading import Reading, RecordReader
from streamcpn.stream.session import Batch, Session, now
from streamcpn.stream.sheaves import Sheaf
from streamcpn.stream.site import Site
from streamcpn.times import MILLISECOND
from streamcpn.wire.raw import Unreadable
from streamcpn.wire.skew import LaneState

_MOST_HELD_BYTES = 200_000
log = logging.getLogger(__name__)


class Position(Struct):
    """How far a partition has been read. It is committed together with what came of the records."""

    topic_id: str
    offset: int
    mark: Mark | None = None
    lane: LaneState = field(default_factory=LaneState)


async def resume(site: Site, session: Session, partition: Partition, stored: Position | None) -> Position:
    """Where to go on, even if Kafka no longer has the stored offset."""
    (first, end), (topic, number) = await session.bounds(partition), partition
    topic_id = site.found[topic].id
    if stored is None:
        return Position(topic_id, first)
    if stored.topic_id != topic_id or stored.offset > end:
        topic_id = await site.topic_id(topic)
    if stored.topic_id != topic_id:
        log.warning("%s[%d] was deleted and made again: reading it from its start", topic, number)
        return Position(topic_id, first)
    if stored.offset < first:
        log.error("%s[%d]: Kafka deleted offsets %d to %d unread", topic, number, stored.offset, first - 1)
        site.metrics.lost.labels(topic).inc(first - stored.offset)
    elif stored.offset > end:
        log.error("%s[%d]: Kafka has lost offsets %d to %d", topic, number, end, stored.offset - 1)
    stored.offset = min(max(stored.offset, first), end)
    return stored


class Intake:
    def __init__(self, site: Site, partition: Partition, position: Position) -> None:
        settings = site.settings
        self.position = position
        self.lag = 0
        self.dead_letters: list[Unreadable] = []
        self._site = site
        self._topic, self._number = partition
        self.reader = RecordReader(
            settings.topology, partition, position.lane, settings.keyed, settings.app_id
        )
        self._read = self._filtered = 0

    def take(self, batch: Batch) -> Reading:
        """Its messages are sorted. Raises RegistryUnavailableError."""
        reading = self.reader.read(batch.records)
        held = self.position.lane.held
        if held and (batch.drained_at is not None or len(seal(held)) > _MOST_HELD_BYTES):
            self.reader.flush(reading)
        reading.messages.sort()
        self.dead_letters += reading.dead_letters
        self._filtered += reading.filtered
        self._read += len(batch.records)
        self.lag = max(batch.end - batch.next_offset, 0)
        self.position.offset = batch.next_offset
        self.position.mark = self._mark(batch, reading.messages)
        return reading

    def count(self) -> None:
        """Call after a commit."""
        self._site.metrics.records.labels(self._topic).inc(self._read)
        self._site.metrics.filtered.labels(self._topic).inc(self._filtered)
        self._site.count_dead_letters(self.dead_letters)
        self._read, self._filtered, self.dead_letters = 0, 0, []

    def _mark(self, batch: Batch, messages: Sheaf) -> Mark:
        old = self.position.mark or Mark(self._topic, self._number)
        newest, last_batch = old.newest, old.last_batch
        if messages:
            last_batch = (
                self._arrival(batch, old.drained_at),
                messages.time(0),
                messages.time(len(messages) - 1),
            )
            newest = later(newest, last_batch[2])
        return Mark(self._topic, self._number, newest, later(old.drained_at, batch.drained_at), last_batch)

    def _arrival(self, batch: Batch, absent_at: int | None) -> int:
        """A producer may stamp a record with any time, so the stamp counts only if it can be the arrival."""
        read_at = now()
        stamp = batch.records[-1].timestamp * MILLISECOND if batch.records else read_at
        return stamp if absent_at is not None and absent_at <= stamp <= read_at else read_at
