"""Collections that outgrow memory. Each is a nameless SQLite file under $TMPDIR, gone with the process."""

import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import msgspec

from streamcpn.errors import StreamCPNError

T = TypeVar("T")
_CACHE_KIB = 8_192
_BUFFER_BYTES = 1_000_000
_BUFFER_NAMES = 10_000
_PICKLED = b"\xc1"
"""The one byte that MessagePack never starts with."""


def open_scratch(schema: str) -> sqlite3.Connection:
    database = sqlite3.connect("", isolation_level=None)
    settings = f"PRAGMA temp_store=FILE; PRAGMA journal_mode=OFF; PRAGMA cache_size=-{_CACHE_KIB};"
    database.executescript(f"{settings} {schema}; BEGIN")
    return database


@contextmanager
def room_needed() -> Iterator[None]:
    """Says what a failure of a scratch file means to the user."""
    try:
        yield
    except sqlite3.OperationalError as error:
        raise StreamCPNError(
            f"could not write a temporary file ({error}); point TMPDIR at a disk with more room"
        ) from error


def sortable(name: str) -> bytes:
    """Bytes that sort as the text does."""
    return name.encode(errors="surrogatepass")


def readable(name: bytes) -> str:
    return name.decode(errors="surrogatepass")


class Spool(Generic[T]):
    """Gives its items back by time, then name, then rank, then in the order of adding; as often as asked."""

    def __init__(self, kind: type[T]) -> None:
        self._decoder = msgspec.msgpack.Decoder(kind)
        self._database = open_scratch("CREATE TABLE items (time INTEGER, name BLOB, rank INTEGER, item BLOB)")
        self._buffer: list[tuple[int, bytes, int, bytes]] = []
        self._buffered = 0

    def add(self, item: T, time: int = 0, name: str = "", rank: int = 0) -> None:
        data = _pack(item)
        self._buffer.append((time, sortable(name), rank, data))
        self._buffered += len(data)
        if self._buffered > _BUFFER_BYTES:
            self._flush()

    def __iter__(self) -> Iterator[T]:
        self._flush()
        decode = self._decoder.decode
        for (data,) in self._database.execute("SELECT item FROM items ORDER BY time, name, rank, rowid"):
            yield pickle.loads(data[1:]) if data.startswith(_PICKLED) else decode(data)

    def close(self) -> None:
        self._database.close()

    def _flush(self) -> None:
        self._database.executemany("INSERT INTO items VALUES (?, ?, ?, ?)", self._buffer)
        self._buffer, self._buffered = [], 0


def _pack(item: Any) -> bytes:
    try:
        return msgspec.msgpack.encode(item)
    except (OverflowError, TypeError, UnicodeEncodeError):
        # A huge number, half a surrogate pair, or an object from a user's decoder.
        return _PICKLED + pickle.dumps(item)


class Tally:
    """Exact counts of names that traffic chooses."""

    def __init__(self) -> None:
        self._database = open_scratch("CREATE TABLE counts (name BLOB PRIMARY KEY, n INTEGER) WITHOUT ROWID")
        self._buffer: Counter[str] = Counter()

    def add(self, name: str) -> None:
        self._buffer[name] += 1
        if len(self._buffer) > _BUFFER_NAMES:
            self._flush()

    def most_common(self, count: int) -> list[tuple[str, int]]:
        self._flush()
        rows = self._database.execute("SELECT name, n FROM counts ORDER BY n DESC, name LIMIT ?", (count,))
        return [(readable(name), n) for name, n in rows]

    def close(self) -> None:
        self._database.close()

    def _flush(self) -> None:
        self._database.executemany(
            "INSERT INTO counts VALUES (?, ?) ON CONFLICT DO UPDATE SET n = n + excluded.n",
            [(sortable(name), n) for name, n in self._buffer.items()],
        )
        self._buffer.clear()
