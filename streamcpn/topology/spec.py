"""The topology file."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from streamcpn.monitor.rules import Limits
from streamcpn.times import HOUR, SECOND, parse_duration
from streamcpn.wire.decoder import RECORD_BYTES
from streamcpn.wire.raw import MOST_RECORD_BYTES
from streamcpn.wire.redaction import redaction_path
from streamcpn.wire.spec import ONE_OR_MORE, Section, Shorthand, SourceSpec, TopicName

CENTURIES = parse_duration("200000d")


def _duration(value: Any) -> int:
    if value == 0 and value is not False:
        return 0
    if not isinstance(value, str):
        raise ValueError(f"{value!r} has no unit; write it like 500ms, 5s, 10m, 1h or 7d")
    if (duration := parse_duration(value)) > CENTURIES:
        raise ValueError("a duration may be 200000d at most")
    return duration


def _positive(duration: int) -> int:
    if not duration:
        raise ValueError("it must be longer than 0s")
    return duration


def _redactable(path: str) -> str:
    redaction_path(path)
    return path


_WRITTEN = {"type": "string", "pattern": r"^(\d+(\.\d+)?\s*(us|ms|s|m|h|d)\s*)+$"}
Duration = Annotated[int, BeforeValidator(_duration), WithJsonSchema({"anyOf": [_WRITTEN, {"const": 0}]})]
Span = Annotated[int, BeforeValidator(_duration), AfterValidator(_positive), WithJsonSchema(_WRITTEN)]
Names = Annotated[list[str], ONE_OR_MORE, Shorthand("string")]


class ProtocolSpec(Section):
    """A protocol. A string is short for `file`."""

    file: str = Field(min_length=1)
    """A .mmd, .md, .puml or .pnml file, relative to the topology; or a shipped one, as `fipa:request.mmd`."""
    aliases: Names = Field(default=[])
    """Other names that messages give it."""
    infer: bool = True
    """Whether a message that names no protocol may start this one."""
    idle: Span | None = None
    """In place of `time.idle`."""
    labels: dict[str, str] = Field(default={})
    """The message kind of each arrow whose label is prose."""


class TimeSpec(Section):
    grace: Duration = Field(default=2 * SECOND, json_schema_extra={"default": "2s"})
    """How much later than newer messages a message may arrive and still be judged in its place."""
    idle: Span | None = None
    """The silence after which a conversation in which somebody owes a message is abandoned. Default 1h."""
    retention: Duration | None = None
    """How long an ended conversation is remembered. Default 1h."""
    dormant: Duration | None = None
    """How long one is remembered that owes nothing but may go on. Default 7d."""
    max_skew: Span | None = Field(default=HOUR, json_schema_extra={"default": "1h"})
    """How far a message's time may leap ahead before it is doubted. Null believes every time."""


class LimitsSpec(Section):
    markings: int = Field(default=Limits.markings, ge=1)
    """Possible markings of one thread."""
    state_bytes: int = Field(default=Limits.state_bytes, ge=1000)
    """The stored size of one conversation."""
    lifetime: Span | None = None
    """The age of one conversation. Default 365d."""
    record_bytes: int = Field(default=RECORD_BYTES, ge=1, le=MOST_RECORD_BYTES)
    """The size of an input record's value."""


class OutputTopics(Section):
    states: TopicName = "{app_id}.states"
    violations: TopicName = "{app_id}.violations"
    dead_letters: TopicName = "{app_id}.dead-letters"


class OutputsSpec(Section):
    topics: OutputTopics = Field(default_factory=OutputTopics)
    states: Literal["newest", "every-step"] = "newest"
    """Each conversation's newest state at every commit, or its state after every message."""
    redaction: Annotated[
        list[Annotated[str, AfterValidator(_redactable)]], ONE_OR_MORE, Shorthand("string")
    ] = Field(default=[])
    """Paths to keep out of every output, such as `content` or `content.card.number`."""


def _as_protocol(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class TopologySpec(Section):
    """What StreamCPN overhears, which protocols it holds that to, and where it reports."""

    version: Literal[1] = 1
    """Of this file's format."""
    name: str | None = None
    """Default: the name of the file, or of its folder if the file is topology.yaml."""
    description: str = ""
    extends: str | None = None
    """A built-in topology's name, or a path, whose settings hold unless they are given here."""
    sources: list[SourceSpec] = Field(default_factory=lambda: [SourceSpec()], min_length=1)
    protocols: Annotated[
        list[Annotated[ProtocolSpec, BeforeValidator(_as_protocol), Shorthand("string")]],
        ONE_OR_MORE,
        Shorthand("string"),
    ] = Field(default=[])
    default_protocol: str | None = None
    """The protocol of every message, whatever the message says."""
    ignore_case: bool = False
    """Whether conversation ids and agent names compare without regard to case."""
    reuse_ids: bool = False
    """Whether an opening message begins a new conversation under the id of an ended one."""
    time: TimeSpec = Field(default_factory=TimeSpec)
    limits: LimitsSpec = Field(default_factory=LimitsSpec)
    outputs: OutputsSpec = Field(default_factory=OutputsSpec)
