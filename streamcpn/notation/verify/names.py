"""Expressions that read a name which has no value at that point, on any run."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

from streamcpn.errors import SourceError
from streamcpn.net.expression import compile_expression, path_key
from streamcpn.net.expression_paths import JOINED_LATE, MESSAGE_FIELDS, Path
from streamcpn.net.model import Where
from streamcpn.notation.diagram import AnyTime, Arrow, Body, Choice, Diagram, ForEach, Item, Loop, Parallel
from streamcpn.notation.verify.facts import optional_names
from streamcpn.notation.verify.findings import Finding, finding
from streamcpn.notation.verify.races import arrows_of
from streamcpn.notation.verify.space import Space


class _Use(NamedTuple):
    where: Where
    source: str
    before: set[str]
    """The messages that may have come."""
    in_note: bool = False
    """A note may stand for many arrows, and need not make sense on each."""


def refuse_unknown_names(diagram: Diagram) -> None:
    """Raises SourceError for a name that nothing in the diagram has. It needs no state space."""
    messages, others, uses = _survey(diagram)
    for use in uses:
        for path in sorted(compile_expression(use.source).recalls, key=path_key):
            is_unknown = path[0] not in messages | others | optional_names(use.source)
            if is_unknown and (problem := _problem(path, messages, messages, others)):
                raise SourceError(problem[0], use.where.file, use.where.line, problem[1])


def _survey(diagram: Diagram) -> tuple[set[str], set[str], list[_Use]]:
    """The names of messages, all other names, and the expressions."""
    tables = (each.name for arrow in arrows_of(diagram.body, True) for each in arrow.inscription.sets)
    uses = [use for use in _uses(diagram.body, set()) if use.source not in diagram.roles]
    return _names(diagram.body, in_threads=True), {JOINED_LATE, *diagram.roles, *tables}, uses


def unbound_names(diagram: Diagram, space: Space) -> Iterator[Finding]:
    """One finding for each name, however often it is read."""
    messages, others, uses = _survey(diagram)
    noted: dict[str, set[str]] = {}
    for use in uses:
        noted.setdefault(use.source, set()).update(use.before)
    problems: dict[tuple[str, str], list[_Use]] = {}
    for use in uses:
        before = (noted[use.source] if use.in_note else use.before) | optional_names(use.source)
        for path in sorted(compile_expression(use.source).recalls, key=path_key):
            if path[0] not in others and (problem := _problem(path, before, messages, others)):
                problems.setdefault(problem, []).append(use)
    for (summary, hint), found in problems.items():
        trace = space.trace_before(found[0].where, [found[0].source])
        yield finding("unbound-name", "error", [use.where for use in found], summary, hint, trace)


def _problem(path: Path, before: set[str], messages: set[str], others: set[str]) -> tuple[str, str] | None:
    name = str(path[0])
    if name not in messages:
        near = get_close_matches(name, sorted({*messages, *others, *MESSAGE_FIELDS}), 1)
        hint = f"did you mean {near[0]}?" if near else f"a field of the message is `content.{name}`"
        return f"`{name}` is never bound: no message, role, `let` or `set` has that name", hint
    if name not in before:
        hint = "an arrow's own is plain `content`; one inside a `par for each` is known only there"
        return f"`{name}` is never bound here: no such message can have come before", hint
    if len(path) > 1 and path[1] not in MESSAGE_FIELDS:
        near = get_close_matches(str(path[1]), MESSAGE_FIELDS, 1) or [f"content.{path[1]}"]
        summary = f"`{path_key(path[:2])}` is never bound: a message has no such part"
        return summary, f"did you mean {name}.{near[0]}?"
    return None


def _names(body: Body, in_threads: bool = False) -> set[str]:
    """What a thread hears stays in that thread."""
    return {
        name
        for arrow in arrows_of(body, in_threads)
        for name in ([arrow.name] if arrow.name else [re.sub(r"\W", "_", kind) for kind in arrow.kinds])
    }


def _uses(body: Body, before: set[str]) -> Iterator[_Use]:
    before = before | _names(tuple(item for item in body if isinstance(item, AnyTime)))
    for item in body:
        yield from _uses_in(item, before | _names(body) if isinstance(item, AnyTime) else before)
        before = before | _names((item,))


def _uses_in(item: Item, before: set[str]) -> Iterator[_Use]:
    match item:
        case Arrow(inscription=rules):
            own = [rules.guard, rules.thread, rules.report.blame if rules.report else None]
            own += [bound.base for bound in (rules.deadline, rules.not_before) if bound]
            noted = [part for each in rules.checks for part in (each.condition, each.report.blame)]
            noted += [part for each in rules.sets for part in (each.key, each.value, each.condition)]
            yield from (_Use(item.where, source, before) for source in own if source)
            yield from (_Use(item.where, source, before, in_note=True) for source in noted if source)
            if rules.alias:
                yield _Use(item.where, rules.alias, before | _names((item,)))
        case Choice():
            for branch in item.branches:
                yield from [_Use(branch.where, branch.guard, before)] if branch.guard else ()
                yield from _uses(branch.body, before)
        case Parallel():
            heard = [_names(body) for body in item.branches]
            for index, body in enumerate(item.branches):
                yield from _uses(body, before.union(*heard[:index], *heard[index + 1 :]))
        case ForEach():
            yield from (_Use(item.where, source, before) for source in (item.key, item.members) if source)
            yield from _uses(item.body, before)
        case _:
            before = before | _names(item.body) if isinstance(item, Loop) else before
            if not isinstance(item, AnyTime) and item.guard:
                yield _Use(item.where, item.guard, before)
            yield from _uses(item.body, before)
