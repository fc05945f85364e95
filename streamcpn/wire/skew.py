"""The one rule for far-future times, the same for files, topic replays and the worker.

A time that leaps more than `max_skew` ahead of its lane is either a wrong clock or the end of a real
silence. Kafka's own record times settle that at once where they can: nothing was sent long after it was
written, and a real silence shows in both clocks. Otherwise the messages that follow settle it: after a real
silence the lane stays in the new time, and after a wrong clock it comes back.
"""

from itertools import pairwise
from time import time_ns

from msgspec import Struct, field, structs

from streamcpn.net.message import Message
from streamcpn.times import DAY

LOOK_AHEAD = 32
_JITTER = 10
"""A step back of more than this fraction of `max_skew` shows that a lane is not in order."""
_YEAR = 365 * DAY


class LaneState(Struct, omit_defaults=True):
    """All that a guard knows. To go on after a restart, store it together with the lane's offset."""

    time: int | None = None
    """The last time that was believed."""
    written: int | None = None
    """The record time of the message that bore it."""
    conversation_id: str | None = None
    """And its conversation."""
    unsorted: bool = False
    """The lane has gone far back in time, so that its order proves nothing."""
    held: list[tuple[Message, int | None]] = field(default_factory=list)
    """A doubtful message and those after it, with their record times."""


class SkewGuard:
    """Watches one lane: a partition or a file. Messages come out in the order in which they went in."""

    def __init__(self, max_skew: int | None, state: LaneState | None = None) -> None:
        self._max_skew = max_skew
        self.state = state or LaneState()

    def push(self, message: Message, record_time: int | None = None) -> list[Message]:
        """Gives the messages that are settled: as a rule just this one."""
        lane, most, time = self.state, self._max_skew, message.time
        if most is None:
            return [message]
        if (
            lane.time is not None
            and not lane.held
            and -most // _JITTER <= time - lane.time <= most
            and (record_time is None or time - record_time <= most)
            and message.timed
        ):
            lane.time, lane.written, lane.conversation_id = time, record_time, message.conversation_id
            return [message]
        lane.held.append((message, record_time))
        return self._release(most, final=False)

    def flush(self) -> list[Message]:
        """Settle what is held on the evidence so far. Call it when the lane has been read to its end."""
        return [] if self._max_skew is None else self._release(self._max_skew, final=True)

    def _release(self, most: int, final: bool) -> list[Message]:
        lane, settled = self.state, []
        while lane.held:
            message, written = lane.held[0]
            if message.timed:
                time = self._true_time(message, written, most, final or len(lane.held) > LOOK_AHEAD)
                if time is None:
                    break
                if time == message.time:
                    lane.unsorted |= lane.time is not None and time - lane.time < -most // _JITTER
                    lane.time, lane.written, lane.conversation_id = time, written, message.conversation_id
                else:
                    message = _corrected(message, time, most)
            del lane.held[0]
            settled.append(message)
        return settled

    def _true_time(self, message: Message, written: int | None, most: int, must_decide: bool) -> int | None:
        """None while more evidence is worth waiting for."""
        lane, time = self.state, message.time
        if lane.time is None:
            if written is not None and abs(time - written) <= most:
                return time
            return self._first_time(message, written, most) if must_decide else None
        expected = lane.time
        if written is not None:
            expected += max(0, written - (lane.written or written))
            if time - written > most:
                return expected if expected < time and expected - written <= most else written
        if time - expected <= most:
            return time
        if not must_decide:
            return None
        later = self._later_times()
        back = [each for each in later if time - each > most]
        came_back = back and 2 * len(back) >= len(later) and self._runs_on([lane.time, *back], written, most)
        if came_back and self._stands_alone(message, most):
            return max(lane.time, min(expected, back[0]))
        if not _beyond_today(time, expected, later, most):
            return time
        astray = lane.unsorted and lane.conversation_id != message.conversation_id
        return (astray and self._next_in(message, most)) or expected

    def _first_time(self, message: Message, written: int | None, most: int) -> int:
        """With nothing before it, a message is held against those after it, which must agree."""
        time, later = message.time, self._later_times()
        back = [each for each in later if time - each > most]
        if written is not None and time - written > most:
            return min([written, *back[:1]])
        came_back = len(back) > max(1, len(later) - 2) and self._runs_on(back, written, most)
        if came_back and self._stands_alone(message, most):
            return back[0]
        if back and _beyond_today(time, back[0], later, most):
            return self._next_in(message, most) or back[0]
        return time

    def _runs_on(self, times: list[int], written: int | None, most: int) -> bool:
        """Whether these times go on from the first, in a lane whose order means something."""
        steps = [after - before for before, after in pairwise(times)]
        if self.state.unsorted or steps[0] > most or min(steps) < -most // _JITTER:
            return False
        # Small steps back are a partition's jitter, but in a file many of them mean a shuffle.
        return written is not None or sum(step < 0 for step in steps) <= max(1, len(steps) // 3)

    def _stands_alone(self, doubted: Message, most: int) -> bool:
        """Two parties of a conversation who agree on the time do not both have a wrong clock."""
        return not any(
            each.conversation_id == doubted.conversation_id
            and (each.sender != doubted.sender or each.sender is None)
            and abs(each.time - doubted.time) <= most
            for each, _ in self.state.held[1:]
        )

    def _later_times(self) -> list[int]:
        return [message.time for message, _ in self.state.held[1:] if message.timed]

    def _next_in(self, doubted: Message, most: int) -> int | None:
        same = (each for each, _ in self.state.held if each.conversation_id == doubted.conversation_id)
        return next((each.time for each in same if each.timed and doubted.time - each.time > most), None)


def _beyond_today(time: int, neighbour: int, later: list[int], most: int) -> bool:
    """Made-up traffic may run on into next week; it then stays there."""
    today = time_ns() // 1000
    if time - today <= most or neighbour - today > most:
        return False
    return time - today > _YEAR or not later or time - later[-1] > most


def _corrected(message: Message, time: int, most: int) -> Message:
    received = message.received_at
    believable = received is not None and received - time <= most
    return structs.replace(
        message, time=time, claimed_time=message.time, received_at=received if believable else None
    )
