"""Statements to a diagram: blocks are given their meaning, and nested files are brought in."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from streamcpn.net.model import Where
from streamcpn.notation import blocks
from streamcpn.notation.arrows import read_arrow
from streamcpn.notation.blocks import Part
from streamcpn.notation.context import Context, Whole
from streamcpn.notation.diagram import AnyTime, Body, Diagram, Item, Nested, Parallel
from streamcpn.notation.headings import is_for_each, read_heading
from streamcpn.notation.label_map import LabelMap
from streamcpn.notation.notes import read_note
from streamcpn.notation.prose import SET_NAME, tidy
from streamcpn.notation.references import Reference, read_reference
from streamcpn.notation.statements import (
    MOST_NESTING,
    Block,
    Note,
    Sheet,
    Signal,
    Statement,
    flattened,
    mistake,
    quoted,
)


def build_diagram(sheet: Sheet, load: Callable[[Path], Sheet], labels: Mapping[str, str]) -> Diagram:
    """`load` reads a file that a `ref` names. Raises SourceError."""
    whole = Whole(load, LabelMap(labels))
    context = Context(whole, sheet, (Path(sheet.file).resolve(),))
    body = context.with_notes(_file(context))
    for label in whole.labels.unused.values():
        whole.remark(
            Where(sheet.file, 1), "unused-label", f"`labels` maps {quoted(label)}, which no arrow bears"
        )
    for where, notes in whole.standing_notes.items():
        if not any(note.arrows for note in notes):
            whole.remark(where, "unused-note", "the note's roles send no such message in its block")
    roles, free, shared = tuple(whole.roles), tuple(whole.free_roles), tuple(whole.shared_roles)
    return Diagram(
        _name(sheet), sheet.file, roles, body, whole.start_state, free, shared, tuple(whole.remarks)
    )


def _name(sheet: Sheet) -> str:
    return sheet.title if sheet.title and len(sheet.title.split()) == 1 else Path(sheet.file).stem


def _file(context: Context) -> Body:
    sheet, whole = context.sheet, context.whole
    whole.roles.update(dict.fromkeys(context.renamed.get(role, role) for role in sheet.participants))
    whole.remarks.update(dict.fromkeys(sheet.remarks))
    notes = (each.text for each in flattened(sheet.statements) if isinstance(each, Note))
    whole.vocabulary.announced.update(name for note in notes for name in SET_NAME.findall(note))
    return tuple(_items(sheet.statements, context, []))


def _body(statements: list[Statement], outer: Context, is_scope: bool) -> Body:
    context = outer.inner()
    items = _items(statements, context, [])
    for item in () if is_scope else items:
        if isinstance(item, AnyTime):
            hint = "move it to the top level, or directly into a `par for each`"
            raise mistake(item.where, '"at any time" cannot stand inside this block', hint)
    return context.with_notes(tuple(items))


def _items(statements: list[Statement], context: Context, items: list[Item]) -> list[Item]:
    for statement in statements:
        where = statement.sections[0].where if isinstance(statement, Block) else statement.where
        context.whole.spend("statements", where)
        match statement:
            case Signal():
                items += read_arrow(statement, context)
            case Note() if reference := read_reference(statement, context):
                items += _nested(reference, where, context)
            case Note():
                read_note(statement, context, items)
            case Block() if context.depth >= MOST_NESTING:
                raise mistake(where, f"blocks and files are nested more than {MOST_NESTING} deep")
            case Block(keyword="group"):
                _items(statement.sections[0].statements, replace(context, depth=context.depth + 1), items)
            case Block(keyword="par") if is_for_each(tidy(statement.sections[0].text), context):
                items.append(_for_each(statement, context))
            case Block():
                items.append(_block(statement, context))
    return items


def _for_each(block: Block, context: Context) -> Item:
    first, *others = block.sections
    if others:
        raise mistake(others[0].where, "`par for each` has one branch", "nest a `par` in it")
    return blocks.for_each(
        first.where,
        tidy(first.text),
        _body(first.statements, context, is_scope=True),
        lambda name: context.role(name, first.where),
        lambda source: context.expression(source, first.where),
    )


def _block(block: Block, context: Context) -> Item:
    keyword, whole = block.keyword, context.whole
    # All headings first: a message in one branch is not an earlier message to the next.
    headings = [
        read_heading(keyword, each.text, number == 0, each.where, context)
        for number, each in enumerate(block.sections)
    ]
    parts = [
        Part(each.where, *heading, _body(each.statements, context, is_scope=False))
        for each, heading in zip(block.sections, headings, strict=True)
    ]
    first, alone = parts[0], len(parts) == 1
    if first.words.startswith("at any time"):
        return blocks.any_time(first, interrupts=keyword == "break")
    if keyword == "loop":
        return blocks.loop(first)
    if keyword == "break":
        return blocks.leave(first)
    if keyword == "par" and alone and not first.guard:
        whole.remark(first.where, "lone-par", "a `par` without `and` is taken as its steps in any order")
        steps = [Part(first.where, first.words, None, (item,)) for item in first.body]
        return blocks.parallel(steps) if steps else Parallel(first.where, ((),))
    if keyword == "par":
        return blocks.parallel(parts)
    if keyword == "alt" and alone:
        whole.remark(first.where, "lone-alt", "an `alt` without `else` is taken as `opt`")
    return blocks.optional(first) if alone and keyword != "critical" else blocks.choice(parts)


def _nested(reference: Reference, where: Where, outer: Context) -> Body:
    context, whole = reference.context, outer.whole
    start_state = whole.start_state
    body = _file(context)
    whole.start_state = start_state
    if not body:
        outer.names.update(context.names)
        outer.notes.extend(context.notes)
    body = context.with_notes(body)
    if all(isinstance(item, AnyTime) for item in body) and reference.guard is None:
        return body
    part = blocks.on_earlier_messages(Part(where, "", reference.guard, body))
    return (Nested(where, _name(context.sheet), part.body, part.guard),)
