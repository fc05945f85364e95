"""One input partition: its records become messages, and its progress becomes a mark."""

import logging
from typing import Any

from msgspec import Struct, field

from streamcpn.broker.sequence import note_sequence
from streamcpn.net.message import Message, Origin
from streamcpn.store.envelope import seal
from streamcpn.stream.clock import Mark, later
from streamcpn.stream.internals import Partition
from streamcpn.stream.parcels import by_time
from streamcpn.stream.session import Batch, Session, now
from streamcpn.stream.site import Site
from streamcpn.times import MILLISECOND
from streamcpn.wire.raw import RawRecord, Unreadable
from streamcpn.wire.skew import LaneState, SkewGuard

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
        self._decoder = settings.topology.decoder(self._topic, settings.app_id)
        self._guard = SkewGuard(settings.topology.max_skew, position.lane)
        self._key_of = settings.topology.rules.key if settings.keyed else None
        self._read = self._filtered = 0

    def take(self, batch: Batch) -> list[Message]:
        """Raises RegistryUnavailableError."""
        messages: list[Message] = []
        for record in batch.records:
            raw = self.raw(record)
            decoded = self.decode(raw)
            if isinstance(decoded, Unreadable):
                self.dead_letters.append(decoded)
                continue
            self._filtered += not decoded
            for message in decoded:
                messages += self._guard.push(message, raw.time)
        held = self.position.lane.held
        if held and (batch.drained_at is not None or len(seal(held)) > _MOST_HELD_BYTES):
            messages += self._guard.flush()
        self._read += len(batch.records)
        self.lag = max(batch.end - batch.next_offset, 0)
        self.position.offset = batch.next_offset
        self.position.mark = self._mark(batch, messages)
        return messages

    def raw(self, record: Any) -> RawRecord:
        time = record.timestamp * MILLISECOND if record.timestamp >= 0 else None
        origin = Origin(None, None, self._topic, self._number, record.offset)
        return RawRecord(record.value, record.key, record.headers, time, origin)

    def decode(self, raw: RawRecord) -> list[Message] | Unreadable:
        decoded = self._decoder.decode(raw)
        if isinstance(decoded, Unreadable):
            return decoded
        if self._key_of and not all(self._is_key(raw.key, each.conversation_id) for each in decoded):
            reason = "its key is not its conversation id, which --keyed promises"
            return Unreadable(reason, raw.origin, raw.value)
        note_sequence(decoded, raw)
        return decoded

    def count(self) -> None:
        """Call after a commit."""
        self._site.metrics.records.labels(self._topic).inc(self._read)
        self._site.metrics.filtered.labels(self._topic).inc(self._filtered)
        self._site.count_dead_letters(self.dead_letters)
        self._read, self._filtered, self.dead_letters = 0, 0, []

    def _is_key(self, key: bytes | None, conversation_id: str) -> bool:
        assert self._key_of is not None
        return key == conversation_id.encode() or key == self._key_of(conversation_id).encode()

    def _mark(self, batch: Batch, messages: list[Message]) -> Mark:
        old = self.position.mark or Mark(self._topic, self._number)
        newest, last_batch = old.newest, old.last_batch
        if messages:
            times = list(map(by_time, messages))
            last_batch = (self._arrival(batch, old.drained_at), min(times), max(times))
            newest = later(newest, last_batch[2])
        return Mark(self._topic, self._number, newest, later(old.drained_at, batch.drained_at), last_batch)

    def _arrival(self, batch: Batch, absent_at: int | None) -> int:
        """A producer may stamp a record with any time, so the stamp counts only if it can be the arrival."""
        read_at = now()
        stamp = batch.records[-1].timestamp * MILLISECOND if batch.records else read_at
        return stamp if absent_at is not None and absent_at <= stamp <= read_at else read_at
