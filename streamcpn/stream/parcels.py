"""The repartition topic's records: many messages each, or only marks."""

from collections.abc import Iterator

from msgspec import Struct

from streamcpn.stream.clock import Mark
from streamcpn.stream.sheaves import Sheaf, sheaf_kind
from streamcpn.wire.raw import Unreadable

_MOST_MESSAGES = 1000


class Parcel(Struct, array_like=True):
    marks: list[Mark]
    least: int = 0
    """The first message's time, so that a parcel can stay shut until the clock gets there."""
    count: int = 0
    messages: bytes = b""
    """A sealed list, in order of time."""

    def open(self) -> Sheaf:
        return sheaf_kind().unsealed(self.messages)


def pack(messages: Sheaf, most_bytes: int) -> Iterator[Parcel | Unreadable]:
    """The messages must be sorted, and are used up."""
    while messages:
        yield from _fit(messages.take(_MOST_MESSAGES), most_bytes)


def _fit(messages: Sheaf, most_bytes: int) -> Iterator[Parcel | Unreadable]:
    reason = f"the message takes more than the {most_bytes:,} bytes of a Kafka record"
    try:
        data = messages.sealed()
    except (TypeError, ValueError, RecursionError):
        data, reason = None, "the message holds a value that cannot be stored"
    if data is not None and len(data) <= most_bytes:
        yield Parcel([], messages.time(0), len(messages), data)
    elif len(messages) == 1:
        yield Unreadable(reason, next(iter(messages)).origin)
    else:
        yield from _fit(messages.take(len(messages) // 2), most_bytes)
        yield from _fit(messages, most_bytes)
