"""What a check has to say."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from streamcpn.net.model import MessagePlace, Where

Severity = Literal["error", "warning", "info"]
_NAMED = 5


class Step(Struct, frozen=True):
    """One message of a trace. The parties are roles."""

    performative: str
    sender: str | None
    receiver: str | None
    file: str | None
    line: int | None

    def __str__(self) -> str:
        return f"{self.sender}->{self.receiver}: {self.performative}" if self.sender else self.performative


Trace = tuple[Step, ...]


class Finding(Struct, frozen=True, kw_only=True, tag_field="record", tag="finding"):
    kind: str
    severity: Severity
    protocol: str | None = None
    file: str = ""
    line: int | None = None
    summary: str
    hint: str | None = None
    trace: Trace | None = None
    """The fewest messages that lead to it; empty at the very start, and None if it needs no run."""
    also: tuple[Where, ...] = ()
    """Other lines that have a part in it."""


def finding(
    kind: str,
    severity: Severity,
    places: Iterable[Where | None],
    summary: str,
    hint: str | None = None,
    trace: Trace | None = None,
) -> Finding:
    """It stands at the first of the places."""
    known = list(dict.fromkeys(filter(None, places)))
    file, line = (known[0].file, known[0].line) if known else ("", None)
    also = tuple(known[1:])
    return Finding(
        kind=kind, severity=severity, file=file, line=line, summary=summary, hint=hint, trace=trace, also=also
    )


def step_of(place: MessagePlace, kind: str | None = None) -> Step:
    file, line = (place.where.file, place.where.line) if place.where else (None, None)
    return Step(kind or place.kinds[0], place.sender, place.receiver, file, line)


def spelt(place: MessagePlace) -> str:
    return f"`{' | '.join(place.kinds)}`"


def few(names: Iterable[str], word: str = "and") -> str:
    unique = list(dict.fromkeys(names))
    if len(unique) > _NAMED:
        unique[_NAMED - 1 :] = [f"{len(unique) - _NAMED + 1} more"]
    return f" {word} ".join(filter(None, (", ".join(unique[:-1]), *unique[-1:])))
