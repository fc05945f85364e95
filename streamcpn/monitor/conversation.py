"""Everything that is remembered of one conversation."""

from typing import Literal

from immutables import Map
from msgspec import Struct

from streamcpn.monitor.marking import Thread
from streamcpn.monitor.rules import Protocol
from streamcpn.monitor.verdicts import Status, Timing

Mode = Literal["new", "followed", "headless", "unjudged"]
"""`headless`: its start was not seen. `unjudged`: it passed a limit."""


class Run(Struct, frozen=True, eq=False):
    """A conversation under one protocol. There are several only while no message has said which it is."""

    protocol: Protocol
    root: Thread


class Conversation(Struct, eq=False):
    """A value: the judge changes a copy, never one that it was given."""

    id: str
    started_at: int
    updated_at: int
    quiet_since: int
    """When the idle limit or the retention began to count."""
    timed: bool = True
    mode: Mode = "new"
    status: Status = "open"
    runs: tuple[Run, ...] = ()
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
        return tuple(run.protocol for run in self.runs)
