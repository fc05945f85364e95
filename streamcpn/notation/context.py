"""What the statements of one file are read against: its roles, its names, and the diagram so far."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamcpn.net.expression import ExpressionError, compile_expression
from streamcpn.net.expression_syntax import substitute
from streamcpn.net.model import Where
from streamcpn.notation.arrow_notes import ArrowNote
from streamcpn.notation.diagram import Body, Remark
from streamcpn.notation.label_map import LabelMap
from streamcpn.notation.labels import Label, take_last
from streamcpn.notation.prose import Vocabulary, are_annotations, tidy
from streamcpn.notation.statements import MOST_ARROWS, MOST_STATEMENTS, Sheet, mistake, nearest, quoted

_BUDGETS = {
    "arrows": MOST_ARROWS,
    "statements": MOST_STATEMENTS,
    "nested protocols": 500,
    "notes that begin with `on`": 200,
    "characters of expressions": 300_000,
}
_BRACKETED = re.compile(r"\[([^\]]*)|\{([^}]*)")


@dataclass
class Whole:
    """What all the files of one diagram add to."""

    load: Callable[[Path], Sheet]
    labels: LabelMap
    roles: dict[str, None] = field(default_factory=dict)
    free_roles: dict[str, None] = field(default_factory=dict)
    shared_roles: dict[tuple[str, str], None] = field(default_factory=dict)
    remarks: dict[Remark, None] = field(default_factory=dict)
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    expressions: set[str] = field(default_factory=set)
    standing_notes: dict[Where, list[ArrowNote]] = field(default_factory=dict)
    """Those that begin with `on`, once for each time that their file is nested."""
    start_state: str | None = None
    spent: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_BUDGETS, 0))

    def spend(self, what: str, where: Where, amount: int = 1) -> None:
        self.spent[what] += amount
        if self.spent[what] > _BUDGETS[what]:
            raise mistake(
                where, f"the diagram has more than {_BUDGETS[what]:,} {what}, with its nested files"
            )

    def remark(self, where: Where, code: str, text: str) -> None:
        self.remarks[Remark(where, code, text)] = None


@dataclass(frozen=True)
class Context:
    """One block of one file."""

    whole: Whole
    sheet: Sheet
    files: tuple[Path, ...]
    """This file, after those that refer to it."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """What `let` has defined so far, in this block and those around it."""
    notes: list[ArrowNote] = field(default_factory=list)
    """Those that hold for the whole block."""
    depth: int = 0

    def inner(self) -> "Context":
        return replace(self, names=dict(self.names), notes=[], depth=self.depth + 1)

    def with_notes(self, body: Body) -> Body:
        for note in self.notes:
            body = note.added_throughout(body)
        return body

    def role(self, name: str, where: Where) -> str:
        if name not in self.sheet.participants:
            near = nearest(name, self.sheet.participants)
            hint = (
                f"did you mean {near}?"
                if near
                else f"the participants are {', '.join(self.sheet.participants)}"
            )
            raise mistake(where, f"there is no participant {name}", hint)
        return self.renamed.get(name, name)

    def expression(self, source: str, where: Where) -> str:
        """Checked, and with its names resolved."""
        try:
            resolved = substitute(source, {**self.renamed, **self.names})
            if resolved not in self.whole.expressions:
                self.whole.expressions.add(resolved)
                self.whole.spend("characters of expressions", where, len(resolved))
                compile_expression(resolved)
        except ExpressionError as error:
            hint = "an expression looks like `content.price > 0 && has(content.id)`; prose goes in ( )"
            raise mistake(where, str(error), hint) from error
        return resolved

    def split(self, text: str, where: Where) -> Label:
        """A label's or a heading's words, and the guard and annotations that end it in either order."""
        words = tidy(text)
        guard = annotations = None
        for _ in range(2):
            before, inside = take_last(words, "{}")
            if annotations is None and inside is not None and self._are_annotations(before, inside):
                words, annotations = before, inside
            before, inside = take_last(words, "[]")
            if guard is None and inside is not None and self._is_guard(inside, annotations):
                words, guard = before, inside
        self._refuse_strays(words, where)
        return Label(words, guard, annotations)

    def _is_guard(self, inside: str, annotations: str | None) -> bool:
        return self.whole.vocabulary.is_guard(inside) or (annotations is not None and inside.isidentifier())

    def _are_annotations(self, before: str, inside: str) -> bool:
        guard = take_last(before, "[]")[1]
        return are_annotations(inside) or (guard is not None and self.whole.vocabulary.is_guard(guard))

    def _refuse_strays(self, words: str, where: Where) -> None:
        vocabulary = self.whole.vocabulary
        for found in _BRACKETED.finditer(words):
            inside = found[1] or found[2] or ""
            if are_annotations(inside) if found[2] else re.match(r"(?:within|after) \d", inside):
                raise mistake(
                    where, f"{quoted(inside)} is out of place", "annotations go last, in one pair of { }"
                )
            if vocabulary.mentioned(inside):
                raise mistake(
                    where, f"{quoted(inside)} is out of place", "a guard goes last, in one pair of [ ]"
                )
            if found[1] and (near := nearest(inside, vocabulary.values, 0.8)):
                raise mistake(where, f"{quoted(inside)} is no guard", f"did you mean {near}?")
