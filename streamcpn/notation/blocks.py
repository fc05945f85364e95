"""What a block's keyword and heading mean."""

import re
from collections.abc import Callable
from typing import NamedTuple

from streamcpn.net.expression import compile_expression
from streamcpn.net.model import Where
from streamcpn.notation import first_arrows
from streamcpn.notation.diagram import AnyTime, Body, Branch, Break, Choice, ForEach, Item, Loop, Parallel
from streamcpn.notation.labels import COUNT, DURATION, read_count, read_duration, split_commas, take_last
from streamcpn.notation.statements import mistake

_FOR_EACH = re.compile(r"for (?P<which>each|any) (?P<name>.+?)(?: (?P<how>in|by) (?P<source>.+))?", re.I)


class Part(NamedTuple):
    """One section of a block, with its names resolved."""

    where: Where
    words: str
    """In lower case."""
    guard: str | None
    body: Body


def on_earlier_messages(part: Part) -> Part:
    """Move a guard that speaks of the coming message onto the first arrows."""
    if part.guard and compile_expression(part.guard).uses_message:
        return part._replace(guard=None, body=_guard_arrows(part, part.guard))
    return part


def _guard_arrows(part: Part, guard: str) -> Body:
    if not part.body and part.guard:
        reason = "the guard speaks of the coming message, and the block has none"
        raise mistake(part.where, reason, "name the earlier message, as in `[offer.content.price > 0]`")
    return first_arrows.guarded(part.body, guard, part.where)


def choice(parts: list[Part]) -> Choice:
    guards = [part.guard for part in parts if part.guard]
    if any(compile_expression(guard).uses_message for guard in guards):
        otherwise = " && ".join(f"first({guard}, false) != true" for guard in guards)
        parts = [p._replace(guard=None, body=_guard_arrows(p, p.guard or otherwise)) for p in parts]
    for number, part in enumerate(parts):
        if found := re.match(rf"after ({DURATION})\b", part.words):
            parts = _after_silence(parts, number, read_duration(found[1], part.where))
    return Choice(parts[0].where, tuple(Branch(part.where, part.body, part.guard) for part in parts))


def _after_silence(parts: list[Part], number: int, delay: int) -> list[Part]:
    late = parts[number]
    if not late.body:
        return [part._replace(body=first_arrows.within(part.body, delay, late.where)) for part in parts]
    late = late._replace(body=first_arrows.not_before(late.body, delay, late.where))
    return [*parts[:number], late, *parts[number + 1 :]]


def optional(part: Part) -> Choice:
    return choice([part, Part(part.where, "", None, ())])


def loop(part: Part) -> Loop:
    part = on_earlier_messages(part)
    found = re.match(rf"({COUNT}) times?\b", part.words)
    least, most = read_count(found[1], part.where) if found else (0, None)
    return Loop(part.where, part.body, least, most, part.guard)


def leave(part: Part) -> Break:
    part = on_earlier_messages(part)
    if found := re.match(rf"after ({DURATION})\b", part.words):
        if not part.body:
            raise mistake(
                part.where,
                "the block waits, and then has no message",
                "bound the next arrow with `{within 5s}`",
            )
        part = part._replace(
            body=first_arrows.not_before(part.body, read_duration(found[1], part.where), part.where)
        )
    return Break(part.where, part.body, part.guard)


def any_time(part: Part, interrupts: bool) -> AnyTime:
    return AnyTime(part.where, _guard_arrows(part, part.guard) if part.guard else part.body, interrupts)


def parallel(parts: list[Part]) -> Item:
    first = parts[0]
    bodies = tuple((optional(part),) if part.guard else part.body for part in parts)
    least = most = None
    if first.words.startswith("at least one"):
        least = 1
    elif found := re.match(rf"({COUNT}) of\b", first.words):
        least, most = read_count(found[1], first.where)
    if (least or 0) > len(bodies):
        raise mistake(first.where, f"the block asks for {least} branches and has {len(bodies)}")
    return Parallel(first.where, bodies, least, most)


def for_each(
    where: Where, heading: str, body: Body, role: Callable[[str], str], expression: Callable[[str], str]
) -> ForEach:
    words, options = take_last(heading, "{}")
    found = _FOR_EACH.fullmatch(words)
    if found is None:
        raise mistake(where, "`for each` needs a role", "write it like `par for each Bidder`")
    least, reusable = 1, False
    most: int | None = None
    for option in split_commas(options or ""):
        if re.fullmatch(COUNT, option):
            least, most = read_count(option, where)
        elif option == "reusable":
            reusable = True
        else:
            raise mistake(where, f"cannot read `{option}`", "write a count such as `{2..5}`, or `{reusable}`")
    source = found["source"] and expression(found["source"])
    key, members = (source, None) if (found["how"] or "").lower() == "by" else (None, source)
    name = found["name"] if key else role(found["name"])
    return ForEach(where, name, body, key, members, found["which"].lower() == "any", least, most, reusable)
