"""The messages of a replay's sources, sorted on disk, and what is known to be missing from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.rules import Rules
from streamcpn.net.message import Message
from streamcpn.replay.scratch import Spool
from streamcpn.times import format_time
from streamcpn.wire.raw import Unreadable

_BATCH = 500


@dataclass(frozen=True)
class Window:
    """The stretch of event time to report on. Both ends belong to it."""

    start: int | None = None
    until: int | None = None
    finalize: bool = False
    look_back: int | None = None
    """How long before `start` topics are read. None: the idle limit plus the retention."""

    def __post_init__(self) -> None:
        if self.start is not None and self.until is not None and self.until < self.start:
            raise StreamCPNError(
                f"--until {format_time(self.until)} is before --from {format_time(self.start)}"
            )


class History:
    """Keeps what lies before the window too: it tells how the window's conversations began."""

    def __init__(self, rules: Rules, window: Window, only: str | None = None) -> None:
        self.window = window
        self.unread = Spool(Unreadable)
        self.unread_count = 0
        self.read = 0
        """Every message, whether kept or not."""
        self.untimed = 0
        self.kept = 0
        self.within = 0
        """Those kept that lie in the window."""
        self.after_until = 0
        self.first: int | None = None
        self.last: int | None = None
        """Of any conversation, up to the window's end."""
        self.missing_before: int | None = None
        """Messages before this time may exist that were not read."""
        self.whole_from: int | None = None
        """A conversation that is first heard before this time may have holes."""
        self.notes: list[str] = []
        self._key: Callable[[str], str] = rules.key
        self._only = None if only is None else rules.key(only)
        self._messages = Spool(Message)

    def add(self, message: Message, lane: str = "", rank: int = 0) -> None:
        """Messages of one time and conversation are taken by lane, then rank, then in the order of adding."""
        time, window = message.time, self.window
        self.read += 1
        self.untimed += not message.timed
        if self.first is None or time < self.first:
            self.first = time
        if window.until is not None and time > window.until:
            self.after_until += 1
            return
        if self.last is None or time > self.last:
            self.last = time
        key = self._key(message.conversation_id)
        if self._only is None or key == self._only:
            self.kept += 1
            self.within += window.start is None or time >= window.start
            self._messages.add(message, time, f"{len(key)}:{key}{lane}", rank)

    def add_unread(self, unreadable: Unreadable) -> None:
        self.unread_count += 1
        self.unread.add(unreadable)

    def lacks(self, before: int, whole_from: int | None = None) -> None:
        """Record a gap, as `missing_before` and `whole_from` describe it."""
        self.missing_before = _later(self.missing_before, before)
        self.whole_from = _later(self.whole_from, whole_from)

    @property
    def clock(self) -> int | None:
        """Where time stops, unless it is run out."""
        return self.last if self.window.until is None else self.window.until

    def batches(self, size: int = _BATCH) -> Iterator[list[Message]]:
        """In order. A conversation's messages of one instant are never split, since they may be reordered."""
        batch: list[Message] = []
        for message in self._messages:
            if len(batch) >= size and not self._tied(batch[-1], message):
                yield batch
                batch = []
            batch.append(message)
        if batch:
            yield batch

    def close(self) -> None:
        self._messages.close()
        self.unread.close()

    def _tied(self, one: Message, other: Message) -> bool:
        return one.time == other.time and self._key(one.conversation_id) == self._key(other.conversation_id)


def _later(one: int | None, other: int | None) -> int | None:
    return max((time for time in (one, other) if time is not None), default=None)
