"""What the core says. `wire.records` turns these into the public records. Times are microseconds."""

from typing import Literal

from msgspec import Struct

from streamcpn.net.message import Message
from streamcpn.net.model import Severity

Status = Literal["open", "completed", "abandoned"]

LISTED = 100
"""The most entries in any one list of a verdict, so that it always fits a Kafka record."""


class Expected(Struct, frozen=True, order=True, gc=False):
    """A message that could come next. A role that no agent plays yet goes by its own name."""

    performative: str
    sender: str | None
    receiver: str | None
    by: int | None = None


class Violation(Struct, frozen=True, kw_only=True):
    id: str
    conversation_id: str
    protocol: str | None
    protocol_version: str | None
    kind: str
    severity: Severity
    at: int | None
    """None in a conversation without times."""
    step: int
    blame: tuple[str, ...]
    summary: str
    expected: tuple[Expected, ...]
    message: Message | None
    places: tuple[str, ...]
    """Where in the net it arose."""
    started_at: int | None
    instance: str = ""
    """Tells apart the conversations that used one id in turn."""
    threads: tuple[str, ...] = ()
    """The keyed threads that it concerns, as `call 3`. They quote content, which the summary never does."""


class Timing(Struct, frozen=True, array_like=True, gc=False):
    count: int
    total: int
    least: int
    most: int


class Snapshot(Struct, frozen=True, kw_only=True, gc=False):
    """A conversation's state."""

    conversation_id: str
    protocol: str | None
    protocol_version: str | None
    status: Status
    step: int
    violations: int
    errors: int
    marking: dict[str, list[dict[str, str]]]
    """For each joint place that may be marked, its tokens' colours: role to agent, or key name to key."""
    tokens: dict[str, int]
    """The number of tokens in each of those places, however many `marking` lists."""
    roles: dict[str, list[str]]
    expected: tuple[Expected, ...]
    """The messages that somebody owes."""
    response_times: dict[str, Timing]
    transmission_times: dict[str, Timing]
    """Like `response_times`, by performative."""
    started_at: int | None
    updated_at: int | None
    instance: str = ""
    message: Message | None = None
    """The message of this step, from a monitor that reports every step."""


class Output(Struct):
    """What happened since the monitor was last asked."""

    violations: list[Violation]
    states: list[Snapshot]
    forgotten: list[str]
    """Ids of conversations whose retention ran out."""
    responses: list[tuple[str, int]]
    """The protocol and the response time of each reply, for metrics."""
