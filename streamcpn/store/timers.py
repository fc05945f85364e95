"""Timers in windows of time. Only the window that the clock is in is held in memory."""

import heapq
from collections.abc import Callable, Iterable

from streamcpn.store.replica import EARLIEST, Replica
from streamcpn.times import SECOND

WINDOW = SECOND
_LAST = 2**63 - 1
_LOADED_AT_ONCE = 1000
_MOST_IN_MEMORY = 100_000


class Timers:
    """Holds every timer before `horizon`, and some that have since moved: the caller checks each.

    `uncommitted` gives the timers that the replica's index does not have yet.
    """

    def __init__(self, replica: Replica, uncommitted: Callable[[], Iterable[tuple[int, str]]]) -> None:
        self._replica = replica
        self._uncommitted = uncommitted
        self._heap: list[tuple[int, str]] = []
        self.horizon = EARLIEST

    def file(self, due: int, key: str) -> None:
        if due < self.horizon:
            heapq.heappush(self._heap, (due, key))

    def pop(self, clock: int) -> tuple[int, str] | None:
        while not self._heap and self.horizon <= clock and self.horizon < _LAST:
            self.load(clock)
        return heapq.heappop(self._heap) if self._heap and self._heap[0][0] <= clock else None

    def load(self, clock: int) -> None:
        """Move the horizon to the end of the clock's window, or as far as one helping of timers reaches."""
        start, end = self.horizon, min((clock // WINDOW + 1) * WINDOW, _LAST)
        loaded: list[tuple[int, str]] = []
        for timer in self._replica.timers(start, end):
            if len(loaded) >= _LOADED_AT_ONCE and timer[0] > loaded[-1][0]:
                end = timer[0]
                break
            loaded.append(timer)
        self.horizon = end
        self._heap += loaded
        self._heap += [timer for timer in self._uncommitted() if start <= timer[0] < end]
        heapq.heapify(self._heap)

    def trim(self) -> None:
        """Call when the index has every timer."""
        if len(self._heap) > _MOST_IN_MEMORY:
            self.horizon, self._heap = self._heap[0][0], []
