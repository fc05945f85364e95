"""What a block says of its first message, moved onto the arrows that may be that message."""

from collections.abc import Callable
from dataclasses import replace

from msgspec import structs

from streamcpn.net.model import Bound, Inscription, Where
from streamcpn.notation.diagram import Arrow, Body, Choice, ForEach, Item, Loop, Nested
from streamcpn.notation.statements import mistake

Change = Callable[[Inscription], Inscription]


def guarded(body: Body, guard: str, where: Where) -> Body:
    def change(each: Inscription) -> Inscription:
        return structs.replace(each, guard=f"({guard}) && ({each.guard})" if each.guard else guard)

    return _inscribe(body, change, where)


def not_before(body: Body, delay: int, where: Where) -> Body:
    return _inscribe(
        body, lambda each: structs.replace(each, not_before=each.not_before or Bound(delay)), where
    )


def within(body: Body, delay: int, where: Where) -> Body:
    return _inscribe(body, lambda each: structs.replace(each, deadline=each.deadline or Bound(delay)), where)


def _inscribe(body: Body, change: Change, where: Where) -> Body:
    return (_inscribe_item(body[0], change, where), *body[1:]) if body else body


def _inscribe_item(item: Item, change: Change, where: Where) -> Item:
    match item:
        case Arrow():
            return replace(item, inscription=change(item.inscription))
        case Choice() if all(branch.body for branch in item.branches):
            branches = (replace(each, body=_inscribe(each.body, change, where)) for each in item.branches)
            return replace(item, branches=tuple(branches))
        case Nested(guard=None):
            return replace(item, body=_inscribe(item.body, change, where))
        case ForEach() | Loop() if item.least:
            return replace(item, body=_inscribe(item.body, change, where))
    reason = "this block's heading speaks of its first message, and it is not settled which that is"
    raise mistake(where, reason, "begin the block with an arrow, or write the condition on the arrows")
