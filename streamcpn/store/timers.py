"""Timers in windows of time. Only the window that the clock is in is held in memory."""

import heapq

from streamcpn.store.replica import EARLIEST, Replica
from streamcpn.times import SECOND

WINDOW = SECOND
LAST = 2**63 - 1
_LOADED_AT_ONCE = 1000
_MOST_IN_MEMORY = 100_000
Timer = tuple[int, str]


def next_window(replica: Replica, start: int, clock: int) -> tuple[list[Timer], int]:
    """The timers up to the end of the clock's window, or one helping of them; and where they end."""
    end, loaded = min((clock // WINDOW + 1) * WINDOW, LAST), list[Timer]()
    for timer in replica.timers(start, end):
        if len(loaded) >= _LOADED_AT_ONCE and timer[0] > loaded[-1][0]:
            return loaded, timer[0]
        loaded.append(timer)
    return loaded, end


class Timers:
    """Holds every timer before `horizon`, and some that have since moved: the caller checks each."""

    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._near: list[Timer] = []
        self._uncommitted: list[Timer] = []
        """From the horizon on, those that the replica's index does not have yet."""
        self.horizon = EARLIEST

    def file(self, due: int, key: str) -> None:
        heapq.heappush(self._near if due < self.horizon else self._uncommitted, (due, key))

    def pop(self, clock: int) -> Timer | None:
        while not self._near and self.horizon <= clock and self.horizon < LAST:
            self.load(clock)
        return heapq.heappop(self._near) if self._near and self._near[0][0] <= clock else None

    def load(self, clock: int) -> None:
        loaded, self.horizon = next_window(self._replica, self.horizon, clock)
        while self._uncommitted and self._uncommitted[0][0] < self.horizon:
            loaded.append(heapq.heappop(self._uncommitted))
        self._near += loaded
        heapq.heapify(self._near)

    def trim(self) -> None:
        """Call when the index has every timer."""
        self._uncommitted = []
        if len(self._near) > _MOST_IN_MEMORY:
            self.horizon, self._near = self._near[0][0], []
