"""Everything that is remembered of one conversation."""

from copy import copy
from hashlib import blake2b
from typing import Any, Literal

from immutables import Map
from msgspec import Struct

from streamcpn.monitor.rules import Protocol
from streamcpn.monitor.shapes import Run, Shape
from streamcpn.monitor.verdicts import Status, Timing
from streamcpn.net.message import Message

Mode = Literal["new", "followed", "headless", "unjudged"]
"""`headless`: its start was not seen. `unjudged`: it passed a limit."""


_ID_BYTES = 8
_RECENT_IDS = 256
_MOST_TOTAL = 2**63 - 1


class Conversation(Struct, eq=False, gc=False):
    """A value: the judge changes a copy, never one that it was given."""

    id: str
    started_at: int
    updated_at: int
    quiet_since: int
    """When the idle limit or the retention began to count."""
    timed: bool = True
    mode: Mode = "new"
    status: Status = "open"
    filled: tuple[Run, ...] = ()
    """Its runs, unless they are kept as a `shape` with `names` and `values`."""
    shape: Shape | None = None
    names: tuple[str, ...] = ()
    values: tuple[Any, ...] = ()
    protocol: str | None = None
    protocol_version: str | None = None
    due: int = 0
    step: int = 0
    violations: int = 0
    errors: int = 0
    rested: int = 0
    """The last step after which nobody owed a message."""
    twin: int = 0
    """How many earlier conversations began with the same id at the same time."""
    silent: bool = False
    """It began before the history that is being read, so nothing is said of it."""
    pardons: Map[str, tuple[str, ...]] = Map()
    """By agent, the kinds whose absence was reported: if one comes after all, it is no new fault."""
    recent_ids: bytes = b""
    response_times: dict[str, Timing] = {}
    transmission_times: dict[str, Timing] = {}

    @property
    def protocols(self) -> tuple[Protocol, ...]:
        return self.shape.protocols if self.shape else tuple(run.protocol for run in self.filled)

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.shape.filled(self.names, self.values) if self.shape else self.filled

    @runs.setter
    def runs(self, runs: tuple[Run, ...]) -> None:
        self.filled, self.shape, self.names, self.values = runs, None, (), ()

    @property
    def weight(self) -> int:
        """Roughly its stored size in bytes, found without filling its shape."""
        own = (
            len(self.shape.skeletons) + sum(map(len, self.names)) + 9 * len(self.values) if self.shape else 0
        )
        return own + len(self.recent_ids) + sum(run.root.weight for run in self.filled)

    def draft(self) -> "Conversation":
        """A copy to change, with its runs at hand."""
        now = copy(self)
        now.runs = self.runs
        return now

    def instance(self, key: str) -> str:
        """Tells apart the conversations that used one key in turn."""
        return blake2b(f"{self.started_at} {self.twin} {key}".encode(), digest_size=8).hexdigest()


def unheard(message: Message) -> Conversation:
    return Conversation(message.conversation_id, message.time, message.time, message.time, message.timed)


def is_repeat(conversation: Conversation, message_id: str) -> bool:
    """Also remembers the id."""
    digest, recent = blake2b(message_id.encode(), digest_size=_ID_BYTES).digest(), conversation.recent_ids
    if digest in recent:
        return True
    conversation.recent_ids = (recent + digest)[-_RECENT_IDS * _ID_BYTES :]
    return False


def measure(now: Conversation, message: Message, waited: int | None) -> None:
    """Add the response and transmission times of a message that took effect."""
    kind = message.performative.casefold()
    if waited is not None:
        now.response_times = measured(now.response_times, kind, waited)
    if message.received_at is not None and message.timed:
        took = max(0, message.received_at - message.time)
        now.transmission_times = measured(now.transmission_times, kind, took)


def measured(timings: dict[str, Timing], kind: str, duration: int) -> dict[str, Timing]:
    timings = timings.copy()
    if (old := timings.get(kind)) is None:
        timings[kind] = Timing(1, duration, duration, duration)
    else:
        total = old.total + duration
        timings[kind] = Timing(
            old.count + 1,
            total if total < _MOST_TOTAL else _MOST_TOTAL,
            duration if duration < old.least else old.least,
            duration if duration > old.most else old.most,
        )
    return timings
