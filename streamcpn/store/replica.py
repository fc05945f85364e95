"""One partition's local copy of the changelog, with an index of its timers.

Only committed changes are applied, each batch together with its offset. So a copy may be behind Kafka but
never ahead, and a crash, a rebalance and a lost disk are all mended by reading the changelog on.
A judge's changes are even held back in memory for a moment, since the next commit replaces many of them.
"""

import time
from collections.abc import Iterator
from typing import Any

from msgspec import Struct
from rocksdict import Rdict, ReadOptions, WriteBatch, WriteOptions

from streamcpn.store.envelope import seal, unseal
from streamcpn.store.rocks import storage_error, storage_errors

CONVERSATION, PROTOCOL, SHAPE, LEDGER, CHECKPOINT = b"c", b"p", b"s", b"l", b"k"
"""The changelog's keys, or what they begin with."""
TIMER, SPILL, STAMP = b"T", b"S", b"O"
"""Keys that only the copy has."""
EARLIEST = -(2**63)
Records = dict[bytes, bytes | None]
"""None deletes."""
_LONGEST_HOLD_SECONDS = 1
_MOST_HELD = 10_000
_MOST_HELD_BYTES = 2**23


class Row(Struct, array_like=True, gc=False):
    """What is stored of a conversation."""

    due: int
    tally: tuple[int, ...]
    """Its share of the ledger's census."""
    conversation: bytes


class Changes(Struct):
    records: Records
    """For the changelog."""
    index: Records
    """What they change in the index of timers."""


class Stamp(Struct, frozen=True):
    topic_id: str
    offset: int
    """The next changelog offset to read."""
    whole_at: float
    """When no tombstone that this copy needs had yet been written. In seconds since 1970."""


class _Held(Struct):
    """Changes that RocksDB does not have yet."""

    records: Records = {}
    index: Records = {}
    since: float | None = None
    size: int = 0
    first_timer: bytes | None = None


class Replica:
    """Every method raises DamagedCopyError or DiskError, and those that decode, the envelope's errors."""

    def __init__(self, db: Rdict) -> None:
        self._db: Any = db
        self._in_order = WriteOptions()
        self._in_order.memtable_insert_hint_per_batch = True
        self._held = _Held()

    def get(self, key: bytes) -> bytes | None:
        if key in self._held.records:
            return self._held.records[key]
        try:
            value: bytes | None = self._db.get(key)
        except Exception as error:
            raise storage_error(error) from error
        return value

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        with storage_errors():
            values: list[bytes | None] = self._db[keys] if keys else []
        if (held := self._held.records) and not held.keys().isdisjoint(keys):
            return list(map(held.get, keys, values))
        return values

    @property
    def stamp(self) -> Stamp | None:
        data = self.get(STAMP)
        return None if data is None else unseal(data, Stamp)

    def indexed(self, records: Records) -> Changes:
        """For records from the changelog, of which nobody knows what they replace."""
        changes, keys = Changes(records, {}), [key for key in records if key[:1] == CONVERSATION]
        for key, old in zip(keys, self.get_many(keys), strict=True):
            move_timer(changes.index, key[1:], _due(old), _due(records[key]))
        return changes

    def apply(self, changes: Changes, stamp: Stamp) -> None:
        """All of them or none."""
        self.write_held()
        self._write(changes.index, changes.records, {STAMP: seal(stamp)})

    def apply_soon(self, changes: Changes, stamp: Stamp) -> None:
        """They can be read at once, and reach RocksDB with a later commit's."""
        held, moment = self._held, time.monotonic()
        size = sum(map(len, filter(None, changes.records.values())))
        if len(changes.records) > _MOST_HELD or size > _MOST_HELD_BYTES:
            self.apply(changes, stamp)
            return
        held.records |= changes.records
        held.records[STAMP] = seal(stamp)
        held.index |= changes.index
        if changes.index:
            held.first_timer = min(filter(None, (held.first_timer, min(changes.index))))
        held.since, held.size = held.since or moment, held.size + size
        is_full = len(held.records) > _MOST_HELD or held.size > _MOST_HELD_BYTES
        if is_full or moment - held.since >= _LONGEST_HOLD_SECONDS:
            self.write_held()

    def write_held(self) -> None:
        if held := self._held.records:
            self._write(self._held.index, held)
            self._held = _Held()

    def timers(self, start: int, end: int) -> Iterator[tuple[int, str]]:
        """Those due from `start` and before `end`, in order, with their conversations' keys."""
        if self._held.first_timer and self._held.first_timer < _timer_key(end):
            self.write_held()
        for key in self.keys(_timer_key(start), _timer_key(end)):
            yield int.from_bytes(key[1:9]) + EARLIEST, key[9:].decode()

    def keys(self, start: bytes, end: bytes) -> Iterator[bytes]:
        bounds = ReadOptions()
        # Without a bound, RocksDB would step over every deleted key beyond it.
        bounds.set_iterate_upper_bound(end)
        with storage_errors():
            cursor = self._db.iter(bounds)
            cursor.seek(start)
            while cursor.valid() and (key := cursor.key()) < end:
                yield key
                cursor.next()
            cursor.status()

    def spill(self, number: int, data: bytes) -> None:
        """Keep something that Kafka also has, only to get it out of memory."""
        with storage_errors():
            self._db.put(SPILL + number.to_bytes(8), data)

    def unspill(self, number: int) -> bytes:
        key = SPILL + number.to_bytes(8)
        with storage_errors():
            data: bytes = self._db[key]
            self._db.delete(key)
        return data

    def clear_spills(self) -> None:
        with storage_errors():
            for key in self.keys(SPILL, SPILL + b"\xff"):
                self._db.delete(key)

    def _write(self, *parts: Records) -> None:
        batch = WriteBatch(raw_mode=True)
        put, delete = batch.put, batch.delete
        with storage_errors():
            for records in parts:
                for key, value in records.items():
                    delete(key) if value is None else put(key, value)
            self._db.write(batch, self._in_order)


def move_timer(index: Records, key: bytes, was: int | None, due: int | None) -> None:
    if was is not None and was != due:
        index[_timer_key(was) + key] = None
    if due is not None and was != due:
        index[_timer_key(due) + key] = b""


def _due(row: bytes | None) -> int | None:
    return None if row is None else unseal(row, Row).due


def _timer_key(due: int) -> bytes:
    return TIMER + (due - EARLIEST).to_bytes(8)
