"""The repartition topic's records: many messages each, or only marks."""

from collections.abc import Iterator
from operator import attrgetter
from zlib import crc32

from msgspec import Struct

from streamcpn.net.message import Message
from streamcpn.store.envelope import seal, unseal
from streamcpn.stream.clock import Mark
from streamcpn.wire.raw import Unreadable

by_time = attrgetter("time")
_MOST_MESSAGES = 1000


class Parcel(Struct, array_like=True):
    marks: list[Mark]
    least: int = 0
    """The first message's time, so that a parcel can stay shut until the clock gets there."""
    count: int = 0
    messages: bytes = b""
    """A sealed list, in order of time."""

    def open(self) -> list[Message]:
        return unseal(self.messages, list[Message])


def partition_of(key: str, partitions: int) -> int:
    """Part of the stored format: with another function, open conversations would be lost."""
    return crc32(key.encode()) % partitions


def pack(messages: list[Message], most_bytes: int) -> Iterator[Parcel | Unreadable]:
    messages.sort(key=by_time)
    for start in range(0, len(messages), _MOST_MESSAGES):
        yield from _fit(messages[start : start + _MOST_MESSAGES], most_bytes)


def _fit(messages: list[Message], most_bytes: int) -> Iterator[Parcel | Unreadable]:
    try:
        data, reason = (
            seal(messages),
            f"the message takes more than the {most_bytes:,} bytes of a Kafka record",
        )
    except (TypeError, ValueError, RecursionError):
        data, reason = None, "the message holds a value that cannot be stored"
    if data is not None and len(data) <= most_bytes:
        yield Parcel([], messages[0].time, len(messages), data)
    elif len(messages) == 1:
        yield Unreadable(reason, messages[0].origin)
    else:
        yield from _fit(messages[: len(messages) // 2], most_bytes)
        yield from _fit(messages[len(messages) // 2 :], most_bytes)
