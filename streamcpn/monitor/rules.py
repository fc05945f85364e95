"""What a monitor is told: the protocols, and the policy on names, time and size."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from streamcpn.monitor.colours import COLOURS, Colours
from streamcpn.monitor.program import Program
from streamcpn.net.model import Net
from streamcpn.net.version import net_version
from streamcpn.times import DAY, HOUR


@dataclass(frozen=True, eq=False)
class Protocol:
    net: Net
    aliases: tuple[str, ...] = ()
    """Other names that messages give it. Like its own, they compare without regard to case."""
    infer: bool = True
    """Whether a message that names no protocol may start this one."""
    idle: int | None = None
    """In place of the rules' idle limit."""
    stored_version: str | None = None
    """The version that it was stored under, which stands even if a later release digests nets otherwise."""

    @property
    def name(self) -> str:
        return self.net.name

    @cached_property
    def version(self) -> str:
        return self.stored_version or net_version(self.net)

    @cached_property
    def program(self) -> Program:
        return Program(self.net)


@dataclass(frozen=True)
class Limits:
    """A conversation that passes one of these gets a `limit-exceeded` warning and is judged no further."""

    markings: int = 1024
    state_bytes: int = 4_000_000
    """By an estimate that is never below the stored size."""
    lifetime: int = 365 * DAY


@dataclass(frozen=True, eq=False)
class Rules:
    protocols: tuple[Protocol, ...]
    default_protocol: str | None = None
    """The protocol of every message, whatever the message says."""
    idle: int = HOUR
    retention: int = HOUR
    dormant: int = 7 * DAY
    """The retention of a conversation that owes nothing but may go on, such as a subscription."""
    ignore_case: bool = False
    """For conversation ids and agent names."""
    reuse_ids: bool = False
    """Whether an opening message begins a new conversation under the id of an ended one."""
    limits: Limits = field(default_factory=Limits)
    shortcuts: Literal["repeated", "always", "never"] = "repeated"
    """Which steps are learnt. It changes the speed, never a verdict."""
    colours: Colours = COLOURS

    def key(self, conversation_id: str) -> str:
        """What a conversation is stored and partitioned by."""
        return conversation_id.casefold() if self.ignore_case else conversation_id

    def named(self, name: str) -> Protocol | None:
        return self._by_name.get(name.casefold())

    @cached_property
    def _by_name(self) -> dict[str, Protocol]:
        return {name.casefold(): each for each in self.protocols for name in (*each.aliases, each.name)}
