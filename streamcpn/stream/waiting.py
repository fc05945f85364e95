"""Messages that wait for the clock.

The topic that they came from is their durable copy: a checkpoint keeps only the offset of the oldest, and
the time before which all were released. What does not fit in memory waits on the local disk.
"""

import heapq
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from itertools import count

from msgspec import Struct

from streamcpn.net.message import Message
from streamcpn.store.replica import EARLIEST, Replica
from streamcpn.stream.parcels import Parcel
from streamcpn.stream.sheaves import Sheaf, sheaf_kind

_MEMORY_PER_PACKED_BYTE = 5


class _Bundle(Struct, gc=False):
    """Messages in order of time: open, packed, or with neither, on disk."""

    topic: str
    least: int
    size: int
    packed: bytes | None = None
    messages: Sheaf | None = None

    @property
    def memory(self) -> int:
        return self.size * (1 if self.messages is None else _MEMORY_PER_PACKED_BYTE)


class WaitingRoom:
    def __init__(self, replica: Replica, released: int = EARLIEST) -> None:
        replica.clear_spills()
        self._replica = replica
        self._sheaf = sheaf_kind()
        self._numbers = count()
        self._heap: list[tuple[int, int, _Bundle]] = []
        self._in_memory: dict[int, _Bundle] = {}
        self._offsets: defaultdict[str, OrderedDict[int, int]] = defaultdict(OrderedDict)
        self.released = released
        """After a `release`, no message before this time waits, and every later one does."""
        self.count = 0

    def add(self, messages: Sheaf, size: int, topic: str, offset: int) -> None:
        """The messages must be sorted."""
        if messages:
            self._add(_Bundle(topic, messages.time(0), size, messages=messages), len(messages), offset)

    def add_again(self, messages: Iterable[Message], size: int, topic: str, offset: int) -> None:
        """Messages that had been read by the checkpoint."""
        waiting = self._sheaf(each for each in messages if each.time >= self.released)
        waiting.sort()
        self.add(waiting, size, topic, offset)

    def add_parcel(self, parcel: Parcel, topic: str, offset: int) -> None:
        self._add(_Bundle(topic, parcel.least, len(parcel.messages), parcel.messages), parcel.count, offset)

    def oldest_offset(self, topic: str) -> int | None:
        return next(iter(self._offsets[topic].values()), None)

    def release(self, before: int, about: int) -> tuple[Sheaf, int]:
        """The first `about` messages before a time, in order; and the time before which none is left.

        An instant is never split, and stragglers from before `released` all come at once.
        """
        before = max(before, self.released)
        opened: list[tuple[int, _Bundle]] = []
        sheaves: list[Sheaf] = []
        ready = 0
        while self._heap and self._heap[0][0] < before:
            _, number, bundle = heapq.heappop(self._heap)
            opened.append((number, bundle))
            sheaves.append(self._open(number, bundle))
            ready += sheaves[-1].count_before(before)
            if ready >= about and (last := self._sheaf.nth_time(sheaves, about, before)) is not None:
                before = min(before, max(last + 1, self.released))
        released = self._sheaf.merged([each.take(each.count_before(before)) for each in sheaves])
        for (number, bundle), left in zip(opened, sheaves, strict=True):
            if left:
                bundle.least = left.time(0)
                heapq.heappush(self._heap, (bundle.least, number, bundle))
            else:
                del self._in_memory[number], self._offsets[bundle.topic][number]
        if released:
            self.released = max(self.released, released.time(len(released) - 1) + 1)
            self.count -= len(released)
        return released, before

    def trim(self, memory: int) -> None:
        """Move to disk those that will be needed last."""
        used = sum(bundle.memory for bundle in self._in_memory.values())
        if used <= memory:
            return
        for number, bundle in sorted(self._in_memory.items(), key=lambda item: -item[1].least):
            used -= bundle.memory
            self._replica.spill(number, bundle.messages.sealed() if bundle.messages else bundle.packed or b"")
            bundle.packed = bundle.messages = None
            del self._in_memory[number]
            if used <= memory:
                break

    def _add(self, bundle: _Bundle, messages: int, offset: int) -> None:
        number = next(self._numbers)
        heapq.heappush(self._heap, (bundle.least, number, bundle))
        self._in_memory[number] = bundle
        self._offsets[bundle.topic][number] = offset
        self.count += messages

    def _open(self, number: int, bundle: _Bundle) -> Sheaf:
        if bundle.messages is None:
            bundle.messages = self._sheaf.unsealed(bundle.packed or self._replica.unspill(number))
            bundle.packed = None
            self._in_memory[number] = bundle
        return bundle.messages
