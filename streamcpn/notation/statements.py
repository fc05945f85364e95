"""A sequence diagram as it is written, whatever its syntax. Labels and notes are still plain text."""

from dataclasses import dataclass, field

from streamcpn.errors import SourceError
from streamcpn.net.model import Where
from streamcpn.notation.diagram import Remark

MOST_BYTES = 1_000_000
MOST_ARROWS = 2_000
MOST_NESTING = 40


@dataclass(frozen=True)
class Signal:
    where: Where
    sender: str
    receiver: str
    label: str


@dataclass(frozen=True)
class Note:
    where: Where
    roles: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Section:
    where: Where
    text: str
    statements: "list[Statement]" = field(default_factory=list)


@dataclass(frozen=True)
class Block:
    keyword: str
    """One of alt, opt, loop, par, break, critical, and `group` for what only frames its content."""
    sections: list[Section]


Statement = Signal | Note | Block


@dataclass
class Sheet:
    file: str
    title: str | None = None
    participants: dict[str, None] = field(default_factory=dict)
    """In order of appearance."""
    statements: list[Statement] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)


def mistake(where: Where, reason: str, hint: str | None = None) -> SourceError:
    return SourceError(reason, where.file, where.line, hint)
