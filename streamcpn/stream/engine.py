"""One partition of conversations, without Kafka: messages and marks in, verdicts and changes out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from msgspec import Struct, field

from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Message, Origin
from streamcpn.store.replica import CONVERSATION, EARLIEST, Replica
from streamcpn.stream.clock import Clock, ClockState, later
from streamcpn.stream.cores import Results, make_core
from streamcpn.stream.sheaves import Sheaf
from streamcpn.stream.waiting import WaitingRoom
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import Unreadable

SMALLEST_SLICE = 128


class Times(Struct):
    """How far an engine has got."""

    clock: ClockState = field(default_factory=ClockState)
    released: int = EARLIEST
    judged: int | None = None
    """The monitor's clock: a message before it is late."""
    fired: int = EARLIEST
    """No timer up to this time is left."""


class Slice(Struct):
    messages: Sheaf
    reached: int
    """No message before it is left waiting."""
    target: int


class UnjudgeableError(Exception):
    """The core failed on one conversation. That is a bug, and must not cost the others their verdicts."""

    def __init__(self, key: str) -> None:
        self.key = key


class Engine:
    """After any error, make a new one from the last commit. Keys in `quarantine` are dead-lettered."""

    def __init__(
        self, topology: Topology, replica: Replica, times: Times, quarantine: Iterable[str] = ()
    ) -> None:
        self.core = make_core(topology, replica, times.judged)
        self.table, self._monitor = self.core.table, self.core.monitor
        self.clock = Clock(topology.grace, times.clock)
        self.waiting = WaitingRoom(replica, times.released)
        self.dead_letters: list[Unreadable] = []
        self.judged_messages = 0
        self._rules = topology.rules
        self._fired = times.fired
        self._reached = EARLIEST
        self._quarantine = set(quarantine)
        for key in self._quarantine:
            if replica.get(CONVERSATION + key.encode()) is not None:
                self._drop(key)

    @property
    def times(self) -> Times:
        return Times(self.clock.state, self.waiting.released, self._monitor.clock, self._fired)

    @property
    def clock_time(self) -> int | None:
        return None if self._fired == EARLIEST else self._fired

    def release(self, reading: int | None, about: int = SMALLEST_SLICE) -> Slice | None:
        """About so many of the messages that the clock's reading allows; None if there is no clock yet.

        Judge each slice before the next, and at least one between taking messages in and a commit.
        """
        target, table = later(reading, self._monitor.clock), self.table
        if target is None:
            return None
        if self._reached + 1 >= table.horizon <= target:
            table.load_timers(target)
        return Slice(*self.waiting.release(min(target, table.horizon - 1), about), target)

    def judge(self, piece: Slice) -> bool:
        """Tells whether more is left."""
        self.judged_messages += len(piece.messages)
        with self._blaming_one_conversation():
            self._feed(piece.messages)
            # Messages are released up to a microsecond past the last, which time itself may not have reached.
            self._advance(min(piece.reached, piece.target))
        self._reached = piece.reached
        return piece.reached < piece.target

    def take(self, most_bytes: int) -> Results:
        with self._blaming_one_conversation():
            return self.core.take(most_bytes)

    def _advance(self, time: int) -> None:
        monitor, before = self._monitor, self._monitor.clock
        monitor.advance(time)
        self._fired = max(self._fired, time)
        # A pause in the sending of a capture fires timers, but makes the rest of it no later.
        if (end := self.clock.end_of_capture) is not None:
            monitor.clock = later(before, min(time, end))

    def _feed(self, sheaf: Sheaf) -> None:
        if self._quarantine:
            sheaf = type(sheaf)(message for message in sheaf if not self._quarantined(message))
        if stragglers := sheaf.count_before(self._fired):
            self._feed_stragglers(list(sheaf.take(stragglers)))
        self._monitor.feed(sheaf)

    def _feed_stragglers(self, messages: list[Message]) -> None:
        monitor, start = self._monitor, 0
        for index, message in enumerate(messages):
            if self._overtaken(message):
                monitor.feed(messages[start:index])
                clock, monitor.clock = monitor.clock, later(monitor.clock, message.time + 1)
                monitor.feed([message])
                monitor.clock, start = clock, index + 1
        monitor.feed(messages[start:])

    def _overtaken(self, message: Message) -> bool:
        """Whether a timer of its conversation has fired that the message should have come before."""
        conversation = self.table.get(self._rules.key(message.conversation_id))
        return conversation is not None and conversation.quiet_since > message.time

    def _quarantined(self, message: Message) -> bool:
        if found := self._rules.key(message.conversation_id) in self._quarantine:
            self.dead_letters.append(Unreadable(_unjudgeable(message.conversation_id), message.origin))
        return found

    def _drop(self, key: str) -> None:
        self.table.delete(key)
        self.dead_letters.append(Unreadable(_unjudgeable(key), Origin()))

    @contextmanager
    def _blaming_one_conversation(self) -> Iterator[None]:
        self.table.last_key = None
        try:
            yield
        except (StreamCPNError, MemoryError):
            raise
        except Exception as error:
            if self.table.last_key is None:
                raise
            raise UnjudgeableError(self.table.last_key) from error


def _unjudgeable(conversation_id: str) -> str:
    return (
        f"an internal error keeps the conversation {conversation_id} from being judged: see the worker's log"
    )
