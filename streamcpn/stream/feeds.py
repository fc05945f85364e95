"""The two ways in which a judge gets its messages: repartitioned, or straight from keyed input."""

from abc import ABC, abstractmethod

from msgspec import Struct, structs

from streamcpn.net.message import Origin
from streamcpn.store.envelope import unseal
from streamcpn.store.formats import DamagedValueError
from streamcpn.stream.batches import value_bytes
from streamcpn.stream.engine import Engine
from streamcpn.stream.intake import Intake, Position
from streamcpn.stream.internals import Partition
from streamcpn.stream.parcels import Parcel
from streamcpn.stream.session import Batch
from streamcpn.stream.site import Site
from streamcpn.wire.raw import Unreadable


class Cursor(Struct):
    position: Position
    oldest: int
    """The offset of the oldest message that still waits."""
    corrected: list[tuple[int, int, int]] = []
    """The offset, claimed time and estimated time of far-future messages from there on."""


class Feed(ABC):
    def __init__(self, site: Site, partition: Partition, cursor: Cursor, engine: Engine) -> None:
        self.partition = partition
        self.topic = partition[0]
        self.position = cursor.position
        self.lag = 0
        self._cursor = cursor
        self._engine = engine

    @abstractmethod
    def take(self, batch: Batch) -> None: ...

    @abstractmethod
    def take_again(self, batch: Batch) -> None:
        """Records from before the position, of which only the messages that still wait count."""

    def committed(self) -> None:  # noqa: B027
        """For counting."""

    def cursor(self) -> Cursor:
        oldest = self._engine.waiting.oldest_offset(self.topic)
        cursor = self._cursor
        cursor.oldest = self.position.offset if oldest is None else oldest
        cursor.corrected = [each for each in cursor.corrected if each[0] >= cursor.oldest]
        return cursor


class ParcelFeed(Feed):
    def take(self, batch: Batch) -> None:
        for record in batch.records:
            try:
                parcel = unseal(record.value or b"", Parcel)
            except DamagedValueError as error:
                origin = Origin(topic=self.topic, partition=self.partition[1], offset=record.offset)
                self._engine.dead_letters.append(Unreadable(str(error), origin, record.value))
                continue
            if parcel.count:
                self._engine.waiting.add_parcel(parcel, self.topic, record.offset)
            for mark in parcel.marks:
                self._engine.clock.note(mark)
        self.position.offset, self.lag = batch.next_offset, max(batch.end - batch.next_offset, 0)

    def take_again(self, batch: Batch) -> None:
        for record in batch.records:
            try:
                parcel = unseal(record.value or b"", Parcel)
            except DamagedValueError:
                continue
            if parcel.count and record.offset < self.position.offset:
                self._engine.waiting.add_again(parcel.open(), len(parcel.messages), self.topic, record.offset)


class KeyedFeed(Feed):
    def __init__(self, site: Site, partition: Partition, cursor: Cursor, engine: Engine) -> None:
        super().__init__(site, partition, cursor, engine)
        self._intake = Intake(site, partition, cursor.position)

    def take(self, batch: Batch) -> None:
        intake = self._intake
        reading = intake.take(batch)
        if reading.messages:
            self._cursor.corrected += [
                (each.origin.offset or 0, each.claimed_time, each.time)
                for each in reading.doubted
                if each.claimed_time is not None
            ]
            offsets = [each.origin.offset or 0 for each in reading.doubted]
            first = min([*offsets, batch.records[0].offset] if batch.records else offsets)
            self._engine.waiting.add(reading.messages, value_bytes(batch.records), self.topic, first)
        if self.position.mark:
            self._engine.clock.note(self.position.mark)
        self._engine.dead_letters += intake.dead_letters
        intake.dead_letters, self.lag = [], intake.lag

    def take_again(self, batch: Batch) -> None:
        # The guard against far-future times is not asked again, since it might now answer otherwise.
        estimates = {(offset, claimed): time for offset, claimed, time in self._cursor.corrected}
        held = {(message.origin.offset, message.time) for message, _ in self.position.lane.held}
        messages = []
        for record in batch.records:
            for message in (
                self._intake.reader.unguarded(record) if record.offset < self.position.offset else ()
            ):
                identity = (record.offset, message.time)
                if identity in estimates:
                    messages.append(
                        structs.replace(message, time=estimates[identity], claimed_time=message.time)
                    )
                elif identity not in held:
                    messages.append(message)
        if messages:
            size, first = value_bytes(batch.records), batch.records[0].offset
            self._engine.waiting.add_again(messages, size, self.topic, first)

    def committed(self) -> None:
        self._intake.count()
