"""The clock of one partition of conversations: the least progress over the input partitions.

An input partition vouches for the later of two times:

- its newest message's time, less the grace;
- if it was read to its end at some moment, the event time of a grace before that moment. That is the newest
  time that had reached Kafka by then, in any partition, plus the silence since.

So silence moves the clock, a backlog never does, and old traffic does not jump to today's date.
"""

from bisect import bisect_right
from collections.abc import Iterable
from operator import attrgetter

from msgspec import Struct

from streamcpn.times import MILLISECOND, MINUTE, SECOND

_MOST_ARRIVALS = 128
_ARRIVALS_IN_A_GRACE = 32
_LIVE = MINUTE
"""Traffic whose times are nearer than this to real time is live. Older traffic is a capture or a backlog."""
_TIME_TO_GO_ON = 5 * SECOND
"""For whoever waits for a worker's restart before sending the rest of a capture."""


class Mark(Struct, frozen=True, array_like=True):
    """What is true of an input partition once all that came before the mark has been passed on."""

    topic: str
    partition: int
    newest: int | None = None
    drained_at: int | None = None
    """The real time at which nothing was left to read."""
    last_batch: tuple[int, int, int] | None = None
    """The real time by which it had reached Kafka, and its least and greatest event times."""


class Arrival(Struct, array_like=True):
    at: int
    least: int
    most: int
    peak: int
    """The greatest event time so far."""
    peak_at: int

    @property
    def live(self) -> bool:
        return self.peak_at - self.peak <= _LIVE


class ClockState(Struct):
    marks: list[Mark] = []
    arrivals: list[Arrival] = []


class Clock:
    def __init__(self, grace: int, state: ClockState | None = None) -> None:
        state = state or ClockState()
        self._grace = grace
        self._marks = {(mark.topic, mark.partition): mark for mark in state.marks}
        self._arrivals = state.arrivals
        self._span = max(grace // _ARRIVALS_IN_A_GRACE, 20 * MILLISECOND)
        self._resumed: tuple[int, int] | None = None

    @property
    def state(self) -> ClockState:
        return ClockState(list(self._marks.values()), self._arrivals)

    @property
    def end_of_capture(self) -> int | None:
        """The newest event time, unless the traffic is live."""
        last = self._arrivals[-1] if self._arrivals else None
        return last.peak if last and not last.live else None

    def resume(self, now: int, reading: int) -> None:
        """A capture has no real time of its own, so its silence stands still over a restart."""
        self._resumed = (now, reading)

    def note(self, mark: Mark) -> None:
        """Marks may come twice or out of order."""
        source = (mark.topic, mark.partition)
        known = self._marks.get(source) or Mark(*source)
        batch = known.last_batch
        if mark.last_batch and mark.newest is not None:
            at, least, most = mark.last_batch
            if known.newest is None or mark.newest > known.newest:
                self._arrive(at, least, mark.newest)
            elif batch is None or at > batch[0]:
                self._arrive(at, least, most)
            batch = max(mark.last_batch, batch or mark.last_batch)
        newest, drained_at = later(known.newest, mark.newest), later(known.drained_at, mark.drained_at)
        self._marks[source] = Mark(*source, newest, drained_at, batch)

    def reading(self, sources: Iterable[tuple[str, int]]) -> int | None:
        """No message before this time is still to come. None while some source vouches for nothing."""
        least = None
        for source in sources:
            mark = self._marks.get(source)
            if mark is None:
                return None
            vouched = None if mark.newest is None else mark.newest - self._grace
            if mark.drained_at is not None and (least is None or vouched is None or vouched < least):
                vouched = later(vouched, self._event_time(mark.drained_at - self._grace))
            if vouched is None:
                return None
            least = vouched if least is None else min(least, vouched)
        return least

    def _event_time(self, moment: int) -> int | None:
        index = bisect_right(self._arrivals, moment, key=attrgetter("at"))
        if not index:
            return None
        last = self._arrivals[index - 1]
        # One fast clock must not keep everybody's time ahead, nor one slow clock hold it back.
        time = max(last.most + moment - last.at, min(last.peak + moment - last.peak_at, moment))
        if self._resumed and last.at < self._resumed[0] and not last.live:
            silence = max(moment - self._resumed[0] - _TIME_TO_GO_ON, 0)
            time = min(time, max(last.peak + 1, self._resumed[1]) + silence)
        # What has come since shows how far the traffic had really got.
        in_grace = min(last.peak, time, moment) - self._grace
        for since in self._arrivals[index:]:
            if since.most >= in_grace:
                time = min(time, max(since.least, in_grace), since.most + moment - since.at)
        return time

    def _arrive(self, at: int, least: int, most: int) -> None:
        peak, peak_at = most, at
        if self._arrivals:
            last = self._arrivals[-1]
            at = max(at, last.at)
            peak, peak_at = (most, at) if most >= last.peak else (last.peak, last.peak_at)
            if at // self._span == last.at // self._span:
                least, most = min(least, last.least), max(most, last.most)
                self._arrivals.pop()
        self._arrivals.append(Arrival(at, least, most, peak, peak_at))
        del self._arrivals[:-_MOST_ARRIVALS]


def later(one: int | None, other: int | None) -> int | None:
    return other if one is None else one if other is None else max(one, other)
