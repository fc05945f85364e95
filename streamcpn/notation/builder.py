"""Statements to a diagram: labels and notes are read, names resolved, nested files brought in."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import combinations
from pathlib import Path

from streamcpn.net.expression import ExpressionError, compile_expression
from streamcpn.net.expression_syntax import substitute
from streamcpn.net.model import Inscription, Where
from streamcpn.notation import blocks
from streamcpn.notation.arrow_notes import ArrowNote, read_arrow_note
from streamcpn.notation.blocks import Part
from streamcpn.notation.diagram import AnyTime, Arrow, Body, Diagram, Item, Loop, Nested, Parallel, Remark
from streamcpn.notation.labels import read_annotations, split_commas, split_label, take_last
from streamcpn.notation.statements import MOST_ARROWS, Block, Note, Section, Sheet, Signal, Statement, mistake

MOST_FILES_DEEP = 10
MOST_REFERENCES = 500


@dataclass
class _Whole:
    """What all the files of one diagram add to."""

    load: Callable[[Path], Sheet]
    labels: Mapping[str, str]
    roles: dict[str, None] = field(default_factory=dict)
    free_roles: dict[str, None] = field(default_factory=dict)
    shared_roles: dict[tuple[str, str], None] = field(default_factory=dict)
    remarks: dict[Remark, None] = field(default_factory=dict)
    start_state: str | None = None
    arrows: int = 0
    references: int = 0


def build_diagram(sheet: Sheet, load: Callable[[Path], Sheet], labels: Mapping[str, str]) -> Diagram:
    """`load` reads a file that a `ref` names. Raises SourceError."""
    whole = _Whole(load, {_plain(label): kind for label, kind in labels.items()})
    body = _Builder(sheet, whole, {}, ()).body(sheet.statements, {}, True)
    parts = (whole.free_roles, whole.shared_roles, whole.remarks)
    free, shared, remarks = tuple(parts[0]), tuple(parts[1]), tuple(parts[2])
    return Diagram(
        _name(sheet), sheet.file, tuple(whole.roles), body, whole.start_state, free, shared, remarks
    )


def _with_notes(body: Body, notes: list[ArrowNote]) -> Body:
    for note in notes:
        body = note.added_throughout(body)
    return body


def _name(sheet: Sheet) -> str:
    return sheet.title if sheet.title and len(sheet.title.split()) == 1 else Path(sheet.file).stem


def _plain(label: str) -> str:
    return " ".join(re.sub(r"<br\s*/?>", " ", label).split()).casefold()


class _Builder:
    """Builds one file. `names` holds what `let` has defined so far in the enclosing blocks."""

    def __init__(self, sheet: Sheet, whole: _Whole, renamed: dict[str, str], above: tuple[Path, ...]) -> None:
        self._sheet = sheet
        self._whole = whole
        self._renamed = renamed
        self._files = (*above, Path(sheet.file).resolve())
        whole.roles.update(dict.fromkeys(renamed.get(role, role) for role in sheet.participants))
        whole.remarks.update(dict.fromkeys(sheet.remarks))

    def body(self, statements: list[Statement], names: dict[str, str], is_scope: bool) -> Body:
        notes: list[ArrowNote] = []
        body = self._items(statements, dict(names), is_scope, notes)
        return _with_notes(body, notes)

    def _items(
        self, statements: list[Statement], names: dict[str, str], is_scope: bool, notes: list[ArrowNote]
    ) -> Body:
        """Adds to `names`, and to `notes` those that hold for the whole block."""
        items: list[Item] = []
        for statement in statements:
            match statement:
                case Signal():
                    items += self._signal(statement, names)
                case Note():
                    self._note(statement, names, items, notes)
                case Block(keyword="group"):
                    items += self._items(statement.sections[0].statements, names, is_scope, notes)
                case Block():
                    items.append(self._block(statement, names))
        for item in items:
            if isinstance(item, AnyTime) and not is_scope:
                hint = "move it to the top level, or directly into a `par for each`"
                raise mistake(item.where, '"at any time" cannot stand inside this block', hint)
        return tuple(items)

    def _remark(self, where: Where, code: str, text: str) -> None:
        self._whole.remarks[Remark(where, code, text)] = None

    def _role(self, name: str, where: Where) -> str:
        if name not in self._sheet.participants:
            near = get_close_matches(name, list(self._sheet.participants), 1)
            raise mistake(
                where, f"there is no participant {name}", f"did you mean {near[0]}?" if near else None
            )
        return self._renamed.get(name, name)

    def _expression(self, source: str, where: Where, names: dict[str, str]) -> str:
        resolved = substitute(source, self._renamed | names)
        try:
            compile_expression(resolved)
        except ExpressionError as error:
            raise mistake(where, str(error), "a guard looks like `[content.price > 0]`") from error
        return resolved

    def _signal(self, signal: Signal, names: dict[str, str]) -> Body:
        where, whole = signal.where, self._whole
        if signal.sender == signal.receiver:
            self._remark(
                where, "self-message", f"`{signal.label}` is left out: nobody overhears a self-message"
            )
            return ()
        whole.arrows += 1
        if whole.arrows > MOST_ARROWS:
            raise mistake(where, f"the diagram has more than {MOST_ARROWS:,} arrows")
        label = split_label(whole.labels.get(_plain(signal.label), signal.label))
        words = whole.labels.get(_plain(label.words), label.words)
        kinds = tuple(kind.strip() for kind in words.split("|"))
        if not all(kinds):
            raise mistake(where, "the arrow names no kind of message", "write it after the colon")
        said = read_annotations(
            label.annotations or "", where, lambda text: self._expression(text, where, names)
        )
        guard = None if label.guard is None else self._expression(label.guard, where, names)
        sender, receiver = self._role(signal.sender, where), self._role(signal.receiver, where)
        inscription = Inscription(guard=guard, **said.inscription)
        arrow = Arrow(where, sender, receiver, kinds, signal.label, said.name, said.state, inscription)
        body: Body = (arrow,)
        if said.acknowledged:
            answer = Arrow(where, receiver, sender, (said.acknowledged,), said.acknowledged, state=said.state)
            body = (replace(arrow, state=None), answer)
        return (Loop(where, body, *said.times),) if said.times else body

    def _part(self, section: Section, names: dict[str, str]) -> Part:
        words, guard = take_last(section.text, "[]")
        guard = None if guard is None else self._expression(guard, section.where, names)
        return Part(section.where, words, guard, self.body(section.statements, names, False))

    def _block(self, block: Block, names: dict[str, str]) -> Item:
        keyword, (where, heading) = block.keyword, (block.sections[0].where, block.sections[0].text)
        if keyword == "par" and blocks.is_for_each(heading):
            if block.sections[1:]:
                raise mistake(block.sections[1].where, "`par for each` has one branch", "nest a `par` in it")
            body = self.body(block.sections[0].statements, names, True)
            return blocks.for_each(
                where,
                heading,
                body,
                lambda name: self._role(name, where),
                lambda source: self._expression(source, where, names),
            )
        parts = [self._part(section, names) for section in block.sections]
        if keyword in ("opt", "break") and blocks.is_any_time(heading):
            return blocks.any_time(parts[0], interrupts=keyword == "break")
        if keyword == "loop":
            return blocks.loop(parts[0])
        if keyword == "break":
            return blocks.leave(parts[0])
        if keyword == "par" and len(parts) == 1:
            self._remark(where, "lone-par", "a `par` without `and` is taken as its steps in any order")
            return Parallel(where, tuple((item,) for item in parts[0].body))
        if keyword == "par":
            return blocks.parallel(parts)
        if keyword == "alt" and len(parts) == 1:
            self._remark(where, "lone-alt", "an `alt` without `else` is taken as `opt`")
        return (
            blocks.optional(parts[0]) if len(parts) == 1 and keyword != "critical" else blocks.choice(parts)
        )

    def _note(self, note: Note, names: dict[str, str], items: list[Item], notes: list[ArrowNote]) -> None:
        where, text, whole = note.where, note.text, self._whole
        roles = [self._role(role, where) for role in note.roles]
        if found := re.fullmatch(r"let ([^\W\d]\w*)\s*=\s*(.+)", text):
            names[found[1]] = f"({self._expression(found[2], where, names)})"
        elif re.match(r"ref \S+\.\w+", text):
            items += self._reference(note, names, notes)
        elif added := read_arrow_note(
            text, tuple(roles), lambda source: self._expression(source, where, names)
        ):
            if added.kinds is not None:
                notes.append(added)
            elif items and isinstance(items[-1], Arrow):
                items[-1] = added.added_to(items[-1])
            else:
                raise mistake(where, "no arrow stands just before this note", "or begin it with `on KIND,`")
        elif text == "may be any agent":
            whole.free_roles.update(dict.fromkeys(roles))
        elif text == "may be one agent":
            whole.shared_roles.update(dict.fromkeys(combinations(roles, 2)))
        elif found := re.fullmatch(r"state (.+)", text):
            if items and isinstance(items[-1], Arrow):
                items[-1] = replace(items[-1], state=found[1])
            elif not whole.arrows:
                whole.start_state = found[1]
            else:
                self._remark(where, "unused-state", f"`{text}` names nothing: no arrow is just before it")

    def _reference(self, note: Note, names: dict[str, str], notes: list[ArrowNote]) -> Body:
        where, whole = note.where, self._whole
        words, guard = take_last(note.text.removeprefix("ref "), "[]")
        file, _, renaming = words.partition(" with ")
        path = Path(self._sheet.file).parent / file.strip()
        whole.references += 1
        if path.resolve() in self._files:
            raise mistake(where, f"{file} refers back to itself", "repeat with `loop` instead")
        if len(self._files) > MOST_FILES_DEEP or whole.references > MOST_REFERENCES:
            raise mistake(where, f"over {MOST_REFERENCES} nested protocols, or over {MOST_FILES_DEEP} deep")
        if not path.is_file():
            raise mistake(where, f"there is no file {file}", "the path starts at this diagram's folder")
        sheet = whole.load(path)
        renamed = {role: new for role, new in self._renamed.items() if role in sheet.participants}
        for pair in split_commas(renaming):
            inner, equals, outer = (part.strip() for part in pair.partition("="))
            if not equals or inner not in sheet.participants:
                hint = f"write `with INNER = OUTER`; its roles are {', '.join(sheet.participants)}"
                raise mistake(where, f"`{pair}` renames no role of {file}", hint)
            renamed[inner] = self._role(outer, where)
        start_state = whole.start_state
        inner_names, inner_notes = dict(names), list[ArrowNote]()
        body = _Builder(sheet, whole, renamed, self._files)._items(
            sheet.statements, inner_names, True, inner_notes
        )
        whole.start_state = start_state
        guard = None if guard is None else self._expression(guard, where, names)
        if not body:
            names.update(inner_names)
            notes += inner_notes
        body = _with_notes(body, inner_notes)
        if all(isinstance(item, AnyTime) for item in body) and guard is None:
            return body
        part = blocks.on_earlier_messages(Part(where, "", guard, body))
        return (Nested(where, _name(sheet), part.body, part.guard),)
