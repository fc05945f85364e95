"""Gives every message of a file a time that can be believed."""

from streamcpn.net.message import Message
from streamcpn.wire.skew import LaneState, SkewGuard

_PATIENCE = 1000
"""If this many messages at the start have no time, the file is taken to have none."""


class Timeline:
    """In a file without times each message comes a microsecond after the last.

    In a file with times, a message that lacks one takes its neighbour's. Either way it stays `timed=False`.
    """

    def __init__(self, max_skew: int | None, unsorted: bool = False) -> None:
        self._max_skew = max_skew
        self._unsorted = unsorted
        self._guards: dict[str, SkewGuard] = {}
        self._waiting: list[Message] = []
        self._count: int | None = None
        self._timed = False
        self._last: int | None = None

    def place(self, message: Message, record_time: int | None) -> list[Message]:
        if self._count is not None:
            return self._numbered([message])
        if not self._timed:
            if not message.timed:
                self._waiting.append(message)
                return self._give_up_on_times() if len(self._waiting) == _PATIENCE else []
            self._timed = True
        guard = self._guards.get(message.lane)
        if guard is None:
            guard = self._guards[message.lane] = SkewGuard(self._max_skew, LaneState(unsorted=self._unsorted))
        return self._filled(guard.push(message, record_time))

    def finish(self) -> list[Message]:
        held = self._filled([message for guard in self._guards.values() for message in guard.flush()])
        return held + self._give_up_on_times()

    def _filled(self, messages: list[Message]) -> list[Message]:
        if self._waiting and messages:
            if self._last is None:
                self._last = next((message.time for message in messages if message.timed), 0)
            messages, self._waiting = self._waiting + messages, []
        for message in messages:
            if message.timed:
                self._last = message.time
            else:
                message.time = self._last or 0
        return messages

    def _give_up_on_times(self) -> list[Message]:
        waiting, self._waiting = self._waiting, []
        return self._numbered(waiting)

    def _numbered(self, messages: list[Message]) -> list[Message]:
        for message in messages:
            self._count = message.time = (self._count or 0) + 1
            message.timed = False
        return messages
