"""Choices whose branches are begun by different roles, each of which may begin unaware of the other."""

from collections.abc import Iterator

from streamcpn.notation.diagram import AnyTime, Arrow, Body, Break, Choice, ForEach, Item, Loop, Parallel
from streamcpn.notation.verify.findings import Finding, few, finding
from streamcpn.notation.verify.space import Space


def bodies_of(item: Item) -> tuple[Body, ...]:
    match item:
        case Arrow():
            return ()
        case Choice():
            return tuple(branch.body for branch in item.branches)
        case Parallel():
            return item.branches
    return (item.body,)


def arrows_of(body: Body, in_threads: bool) -> Iterator[Arrow]:
    for item in body:
        if isinstance(item, Arrow):
            yield item
        elif in_threads or not isinstance(item, ForEach):
            yield from (arrow for inner in bodies_of(item) for arrow in arrows_of(inner, in_threads))


def races(body: Body, space: Space, parent: Item | None = None) -> Iterator[Finding]:
    for item in body:
        if isinstance(item, Choice) and not (item is body[0] and _allows_both(parent, body)):
            yield from _race(item, space)
        for inner in bodies_of(item):
            # An `alt` that opens a branch of another is part of the same choice.
            yield from races(inner, space, parent if isinstance(item, Choice) and item is body[0] else item)


def _allows_both(parent: Item | None, body: Body) -> bool:
    """Whether two branches that begin at once are simply two rounds, two threads or two exceptions."""
    if isinstance(parent, Loop):
        return len(body) == 1 and parent.most is None
    return isinstance(parent, AnyTime) or (isinstance(parent, ForEach) and parent.key is not None)


def _race(choice: Choice, space: Space) -> Iterator[Finding]:
    openings = [
        arrows for branch in choice.branches if not branch.guard and (arrows := _openers(branch.body))
    ]
    senders = [{arrow.sender for arrow in arrows} for arrows in openings]
    if any(one.isdisjoint(other) for one in senders for other in senders):
        arrows = [arrow for each in openings for arrow in each]
        roles = few(arrow.sender for arrow in arrows)
        summary = f"{roles} may each begin a branch of this choice, and cannot know whether another has"
        hint = "let one role decide and tell the others, or make one branch a timeout: `else after 5s`"
        trace = space.trace_before(arrows[0].where)
        yield finding(
            "unknowable-choice",
            "warning",
            [choice.where, *(each.where for each in arrows)],
            summary,
            hint,
            trace,
        )


def _openers(body: Body) -> list[Arrow]:
    """The first arrows, apart from timeouts, last resorts and those that are reported anyway."""
    if not body or isinstance(first := body[0], AnyTime | Break):
        return []
    if isinstance(first, Arrow):
        rules = first.inscription
        return [] if rules.not_before or rules.report or rules.last_resort else [first]
    return [arrow for inner in bodies_of(first) for arrow in _openers(inner)]
