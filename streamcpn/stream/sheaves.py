"""Messages in bulk, on their way from the input to a monitor."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter
from typing import cast
from zlib import crc32

from streamcpn import native
from streamcpn.net.message import Message
from streamcpn.store.envelope import seal, unseal

_by_time = attrgetter("time")
_in_order = attrgetter("time", "lane", "sequence")


def partition_of(key: str, partitions: int) -> int:
    """Part of the stored format: with another function, open conversations would be lost."""
    return crc32(key.encode()) % partitions


class Sheaf:
    """Make them through `sheaf_kind`. What is asked by time holds only of a sorted one."""

    def __init__(self, messages: Iterable[Message]) -> None:
        self._messages = list(messages)

    @staticmethod
    def unsealed(data: bytes) -> "Sheaf":
        """Raises NewerFormatError or DamagedValueError."""
        return Sheaf(unseal(data, list[Message]))

    @staticmethod
    def merged(sheaves: "list[Sheaf]") -> "Sheaf":
        """In order of time, ties in source order. The sheaves are used up."""
        return Sheaf(sorted(chain.from_iterable(sheaves), key=_in_order))

    @staticmethod
    def nth_time(sheaves: "list[Sheaf]", count: int, before: int) -> int | None:
        """The time by which they hold `count` messages together, if that is before `before`."""
        firsts = (each._messages[: min(count, each.count_before(before))] for each in sheaves)
        times = sorted(map(_by_time, chain.from_iterable(firsts)))
        return times[count - 1] if len(times) >= count else None

    def __len__(self) -> int:
        return len(self._messages)

    def __iter__(self) -> Iterator[Message]:
        return iter(self._messages)

    def time(self, index: int) -> int:
        return self._messages[index].time

    def extend(self, messages: Iterable[Message]) -> None:
        self._messages += messages

    def sort(self) -> None:
        """By time alone."""
        self._messages.sort(key=_by_time)

    def count_before(self, time: int) -> int:
        return bisect_left(self._messages, time, key=_by_time)

    def take(self, count: int) -> "Sheaf":
        """Remove the first so many."""
        first = Sheaf(self._messages[:count])
        del self._messages[:count]
        return first

    def spread(self, partitions: int, ignore_case: bool) -> "list[Sheaf]":
        """Each partition's share, in the same order. This one is used up."""
        shares, key_of = [Sheaf(()) for _ in range(partitions)], str.casefold if ignore_case else str
        for message in self._messages:
            shares[partition_of(key_of(message.conversation_id), partitions)]._messages.append(message)
        return shares

    def sealed(self) -> bytes:
        return seal(self._messages)


def sheaf_kind() -> type[Sheaf]:
    """The extension's class has the same methods, and makes no object for a message until it is asked to."""
    if not native.is_in_use():
        return Sheaf
    import streamcpn_native

    return cast(type[Sheaf], streamcpn_native.Sheaf)
