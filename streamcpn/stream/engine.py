"""One partition of conversations, without Kafka: messages and marks in, verdicts and changes out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from msgspec import Struct, field

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.snapshot import snapshot
from streamcpn.monitor.verdicts import Output
from streamcpn.net.message import Message, Origin
from streamcpn.store.replica import EARLIEST, Replica
from streamcpn.store.table import ConversationTable
from streamcpn.stream.clock import Clock, ClockState, later
from streamcpn.stream.waiting import WaitingRoom
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import Unreadable

_SLICE = 128


class Times(Struct):
    """How far an engine has got."""

    clock: ClockState = field(default_factory=ClockState)
    released: int = EARLIEST
    judged: int | None = None
    """The monitor's clock: a message before it is late."""
    fired: int = EARLIEST
    """No timer up to this time is left."""


class UnjudgeableError(Exception):
    """The core failed on one conversation. That is a bug, and must not cost the others their verdicts."""

    def __init__(self, key: str) -> None:
        self.key = key


class Engine:
    """After any error, make a new one from the last commit. Keys in `quarantine` are dead-lettered."""

    def __init__(
        self, topology: Topology, replica: Replica, times: Times, quarantine: Iterable[str] = ()
    ) -> None:
        self.table = ConversationTable(replica, topology.rules)
        self.clock = Clock(topology.grace, times.clock)
        self.waiting = WaitingRoom(replica, times.released)
        self.dead_letters: list[Unreadable] = []
        self.judged_messages = 0
        self._rules = topology.rules
        self._monitor = Monitor(topology.rules, self.table, times.judged, topology.every_step)
        self._fired = times.fired
        self._reached = EARLIEST
        self._quarantine = set(quarantine)
        for key in self._quarantine:
            self._drop(key)

    @property
    def times(self) -> Times:
        return Times(self.clock.state, self.waiting.released, self._monitor.clock, self._fired)

    @property
    def clock_time(self) -> int | None:
        return None if self._fired == EARLIEST else self._fired

    def work(self, reading: int | None) -> bool:
        """Judge one small slice of what the clock's reading allows, and tell whether more is left.

        Call it at least once between taking messages in and a commit.
        """
        monitor, timers = self._monitor, self.table.timers
        target = later(reading, monitor.clock)
        if target is None:
            return False
        if self._reached + 1 >= timers.horizon <= target:
            timers.load(target)
        messages, reached = self.waiting.release(min(target, timers.horizon - 1), _SLICE)
        self.judged_messages += len(messages)
        with self._blaming_one_conversation():
            self._feed(messages)
            # Messages are released up to a microsecond past the last, which time itself may not have reached.
            self._advance(min(reached, target))
        self._reached = reached
        return reached < target

    def take(self, most_bytes: int) -> tuple[Output, dict[bytes, bytes | None]]:
        """The verdicts and the changelog's records since the last commit."""
        with self._blaming_one_conversation():
            try:
                output = self._monitor.take()
            except Exception:
                for conversation in self.table.changed():
                    snapshot(conversation, self._rules)
                self.table.last_key = None
                raise
            return output, self.table.changes(output.states, most_bytes)

    def _advance(self, time: int) -> None:
        monitor, before = self._monitor, self._monitor.clock
        monitor.advance(time)
        self._fired = max(self._fired, time)
        # A pause in the sending of a capture fires timers, but makes the rest of it no later.
        if (end := self.clock.end_of_capture) is not None:
            monitor.clock = later(before, min(time, end))

    def _feed(self, messages: list[Message]) -> None:
        if self._quarantine:
            messages = [message for message in messages if not self._quarantined(message)]
        monitor, start = self._monitor, 0
        for index, message in enumerate(messages):
            if message.time >= self._fired:
                break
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
        if self.table.has(key):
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
