"""Which parts of a diagram can be passed without a message."""

from streamcpn.notation.diagram import (
    AnyTime,
    Arrow,
    Body,
    Break,
    Choice,
    ForEach,
    Item,
    Loop,
    Nested,
    Parallel,
)


def may_be_silent(body: Body) -> bool:
    """Whether the body can be passed without a message."""
    return all(map(_may_be_silent, body))


def _may_be_silent(item: Item) -> bool:
    match item:
        case Arrow():
            return False
        case Choice():
            return any(may_be_silent(branch.body) for branch in item.branches)
        case Parallel():
            needed = len(item.branches) if item.least is None else item.least
            return sum(map(may_be_silent, item.branches)) >= needed
        case Loop() | ForEach():
            return item.least == 0 or may_be_silent(item.body)
        case Nested():
            return item.guard is not None or may_be_silent(item.body)
    return True


def is_skippable(body: Body) -> bool:
    """Whether it can, whatever the earlier messages were."""
    return all(map(_is_skippable, body))


def _is_skippable(item: Item) -> bool:
    match item:
        case Choice() if all(branch.guard is None for branch in item.branches):
            return any(is_skippable(branch.body) for branch in item.branches)
        case Parallel():
            needed = len(item.branches) if item.least is None else item.least
            return sum(map(is_skippable, item.branches)) >= needed
        case Loop(guard=None):
            return item.least == 0 or is_skippable(item.body)
        case ForEach(members=None):
            return item.least == 0
        case Nested():
            return is_skippable(item.body)
    return isinstance(item, AnyTime) or (isinstance(item, Break) and item.guard is None)
