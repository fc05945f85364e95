"""The parts of the public records that are indexed and counted. The records themselves are kept whole.

These are stricter about numbers and times than `wire.records`, since anyone may write to a topic.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from streamcpn.monitor.verdicts import Status
from streamcpn.net.model import Severity
from streamcpn.terminal import printable
from streamcpn.wire.records import FORMAT_VERSION, DeadLetterRecord, ExpectedRecord, MessageRecord

NO_PROTOCOL = "(unknown)"
"""Stands for every protocol that the monitor lacks, whose names come from traffic and have no bound."""
AGENT, PLACE, NAME = "\x01", "\x02", "\x03"
"""Put around a whole name in the search index, where users' text has no control characters."""

Count = Annotated[int, Meta(ge=0, le=2**40)]
Milliseconds = Annotated[float, Meta(ge=0, le=1e15)]
Moment = Annotated[datetime, Meta(tz=True)]
Total = tuple[str, str, str]
"""Metric, protocol and name."""

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_LONGEST_WORD = 256


class Timing(Struct, gc=False):
    count: Count
    mean_ms: Milliseconds
    max_ms: Milliseconds


class _Verdict(Struct, kw_only=True, tag_field="record"):
    conversation_id: str
    protocol: str | None
    protocol_version: str | None
    step: Count
    started_at: Moment | None = None
    instance: str = ""
    expected: tuple[ExpectedRecord, ...] = ()
    message: MessageRecord | None = None
    format_version: Annotated[int, Meta(le=FORMAT_VERSION)] = FORMAT_VERSION

    @property
    def known_protocol(self) -> str:
        return self.protocol if self.protocol and self.protocol_version else NO_PROTOCOL


class State(_Verdict, kw_only=True, tag="state"):
    status: Status
    violations: Count
    errors: Count = 0
    tokens: dict[str, Count] = {}
    marking: dict[str, list[dict[str, str]]]
    roles: dict[str, list[str]]
    response_times: dict[str, Timing] = {}
    updated_at: Moment | None

    @property
    def verdict(self) -> str:
        return "errors" if self.errors else "warnings" if self.violations else "clean"

    @property
    def progress(self) -> tuple[int, int, int, bool]:
        """Grows with each new state of a conversation."""
        return self.step, self.violations, microseconds(self.updated_at) or 0, self.status != "open"

    def words(self) -> str:
        agents = (agent for agents in self.roles.values() for agent in agents)
        return marked(NAME, [self.conversation_id]) + marked(AGENT, agents)

    def totals(self) -> Iterator[tuple[Total, int]]:
        protocol, metric = self.known_protocol, "tokens" if self.status == "open" else "rested"
        yield ("status", protocol, self.status), 1
        yield ("verdict", protocol, self.verdict), 1
        if self.status == "open":
            yield ("version", protocol, self.protocol_version or ""), 1
        for place, tokens in self.tokens.items():
            yield (metric, protocol, place), tokens


class Violation(_Verdict, kw_only=True, tag="violation"):
    id: str
    kind: str
    severity: Severity
    at: Moment | None
    blame: tuple[str, ...]
    summary: str
    places: tuple[str, ...] = ()

    def words(self) -> str:
        names = marked(NAME, [self.conversation_id]) + marked(AGENT, self.blame) + marked(PLACE, self.places)
        return f"{names}{self.kind}\n{printable(self.summary[:1000])}"

    def totals(self) -> Iterator[tuple[Total, int]]:
        yield ("kind", self.known_protocol, self.kind), 1
        for place in set(self.places):
            yield (self.severity, self.known_protocol, place), 1


decode_record = msgspec.json.Decoder(State | Violation | DeadLetterRecord).decode
decode_state = msgspec.json.Decoder(State).decode
decode_violation = msgspec.json.Decoder(Violation).decode


def microseconds(moment: datetime | None) -> int | None:
    return None if moment is None else (moment - _EPOCH) // _MICROSECOND


def marked(mark: str, names: Iterable[str]) -> str:
    return "".join(f"{mark}{printable(name[:_LONGEST_WORD])}{mark}\n" for name in sorted(set(names)))
