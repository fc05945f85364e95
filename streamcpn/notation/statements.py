"""A sequence diagram as it is written, whatever its syntax. Labels and notes are still plain text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches

from streamcpn.errors import SourceError
from streamcpn.net.model import Where
from streamcpn.notation.diagram import Remark

MOST_BYTES = 1_000_000
MOST_ARROWS = 2_000
MOST_NESTING = 40
MOST_STATEMENTS = 10_000
MOST_PARTICIPANTS = 200
MOST_LINE = 4_000


@dataclass(frozen=True)
class Signal:
    where: Where
    sender: str
    receiver: str
    label: str
    two_headed: bool = False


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


@dataclass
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


def flattened(statements: list[Statement]) -> Iterator[Signal | Note]:
    for statement in statements:
        if isinstance(statement, Block):
            for section in statement.sections:
                yield from flattened(section.statements)
        else:
            yield statement


def mistake(where: Where, reason: str, hint: str | None = None) -> SourceError:
    return SourceError(reason, where.file, where.line, hint)


def quoted(text: str) -> str:
    """A piece of the user's text, short enough for a message."""
    return f"`{text}`" if len(text) <= 80 else f"`{text[:77]}...`"


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """What a mistyped word may stand for, whatever its case."""
    spelt = {choice.casefold(): choice for choice in choices}
    found = get_close_matches(word[:80].casefold(), spelt, 1, cutoff)
    return spelt[found[0]] if found else None


def numbered(text: str, file: str) -> Iterator[tuple[Where, str]]:
    """The lines that are not blank, trimmed."""
    for number, raw in enumerate(text.split("\n"), 1):
        if line := raw.strip():
            if len(line) > MOST_LINE:
                raise SourceError(f"the line is longer than {MOST_LINE:,} characters", file, number)
            yield Where(file, number), line


class SheetWriter:
    """Puts statements into their blocks, in the order in which a reader meets them. Raises SourceError."""

    def __init__(self, file: str) -> None:
        self.sheet = Sheet(file)
        self.blocks: list[Block] = []
        """The open ones, outermost first."""
        self._declared: set[str] = set()
        self._count = 0

    @property
    def current(self) -> list[Statement]:
        return self.blocks[-1].sections[-1].statements if self.blocks else self.sheet.statements

    def declare(self, name: str, where: Where) -> None:
        self._declared.add(name)
        self._meet(name, where)

    def add(self, statement: Signal | Note) -> None:
        self._spend(statement.where)
        names = statement.roles if isinstance(statement, Note) else (statement.sender, statement.receiver)
        for name in names:
            self._meet(name, statement.where)
        self.current.append(statement)

    def open(self, keyword: str, heading: str, where: Where) -> None:
        self._spend(where)
        if len(self.blocks) == MOST_NESTING:
            raise mistake(where, f"blocks are nested more than {MOST_NESTING} deep")
        self.current.append(block := Block(keyword, [Section(where, heading)]))
        self.blocks.append(block)

    def divide(self, heading: str, where: Where) -> None:
        self._spend(where)
        self.blocks[-1].sections.append(Section(where, heading))

    def close(self, where: Where) -> None:
        if not self.blocks:
            raise mistake(where, "this `end` closes no block", "remove it")
        self.blocks.pop()

    def remark(self, where: Where, code: str, text: str) -> None:
        self._spend(where)
        self.sheet.remarks.append(Remark(where, code, text))

    def finish(self) -> Sheet:
        if self.blocks:
            raise mistake(self.blocks[-1].sections[0].where, "this block is never closed", "add its `end`")
        return self.sheet

    def _meet(self, name: str, where: Where) -> None:
        if name in self.sheet.participants:
            return
        if len(self.sheet.participants) == MOST_PARTICIPANTS:
            raise mistake(where, f"the diagram has more than {MOST_PARTICIPANTS} participants")
        self.sheet.participants[name] = None
        if name not in self._declared and (near := nearest(name, self._declared, 0.8)):
            self.remark(where, "undeclared-participant", f"{name} is a role of its own; did you mean {near}?")

    def _spend(self, where: Where) -> None:
        self._count += 1
        if self._count > MOST_STATEMENTS:
            raise mistake(where, f"the diagram has more than {MOST_STATEMENTS:,} statements")
