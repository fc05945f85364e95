"""Whether a conversation can always go on and end, and whether every message can be sent."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from msgspec import json

from streamcpn.net.model import Net, Where
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.verify.facts import Fact, connected, example
from streamcpn.notation.verify.findings import Finding, few, finding, spelt
from streamcpn.notation.verify.races import arrows_of
from streamcpn.notation.verify.skeleton import Rule, has_no_time
from streamcpn.notation.verify.space import Space
from streamcpn.notation.verify.states import counted

MOST_OF_A_KIND = 5
_LONGEST_GUARD = 4_000


def dead_ends(space: Space) -> Iterator[Finding]:
    hopeless = space.hopeless()
    stuck = [n for n in space.nearest if n in hopeless and all(rule.ends for rule in space.edges[n])]
    nearest = {space.states[number].marking: number for number in reversed(stuck)}
    for number in [each for each in stuck if nearest[space.states[each].marking] == each][:MOST_OF_A_KIND]:
        wanted = _wanted(space, number)
        summary = f"the conversation gets stuck in {_places(space, number)}: it can neither go on nor end"
        hint = f"{few(wanted, 'or')} would have to come next, and cannot" if wanted else None
        yield finding("deadlock", "error", _lines(space, number), summary, hint, space.trace_to(number))
    endless = hopeless - space.leading_to(set(stuck))
    if (trapped := next((number for number in space.nearest if number in endless), None)) is not None:
        summary = "from here on, messages can keep coming but the conversation cannot end"
        hint = "give the cycle a way out, or let a message inside it change what its guard reads"
        lines = _cycle_lines(space, trapped)
        yield finding("no-way-to-end", "error", lines, summary, hint, space.trace_to(trapped))


def _cycle_lines(space: Space, number: int) -> list[Where | None]:
    """Of the messages in a cycle that any walk from an endless state must run into."""
    walked: dict[int, Rule] = {}
    while number not in walked and space.edges[number]:
        walked[number], number = min(
            space.edges[number].items(), key=lambda edge: (not edge[0].inputs, edge[0].ends)
        )
    rules = list(walked.values())[list(walked).index(number) :] if number in walked else []
    lines = [space.net.messages[rule.message].where for rule in rules if rule.message is not None]
    return lines or _lines(space, number)


def _places(space: Space, number: int) -> str:
    places = [space.net.places[place] for place in space.states[number].marking]
    return few(f'"{place.name}"' for place in [each for each in places if each.kind == "joint"] or places)


def _lines(space: Space, number: int) -> list[Where | None]:
    places = sorted(
        (space.net.places[place] for place in space.states[number].marking), key=lambda p: p.kind != "joint"
    )
    return [*(place.where for place in places), *_next_lines(space, number)[:1]]


def _next_messages(space: Space, number: int) -> list[int]:
    takers = (rule for place in space.states[number].marking for rule in space.game.skeleton.takers[place])
    return [rule.message for rule in space.edges[number] or takers if rule.message is not None]


def _next_lines(space: Space, number: int) -> list[Where | None]:
    return [space.net.messages[message].where for message in _next_messages(space, number)]


def _wanted(space: Space, number: int) -> list[str]:
    return [spelt(space.net.messages[message]) for message in _next_messages(space, number)]


def gaps_between_guards(space: Space) -> Iterator[Finding]:
    """Choices in which every branch has a guard, and ordinary values make all of them fail."""
    told: set[int] = set()
    for number in space.nearest:
        state = space.states[number]
        for place in set(state.marking) - told:
            rules = [r for r in space.game.skeleton.takers[place] if counted(state.counters, r) is not None]
            if values := _gap(space, number, rules):
                told.add(place)
                case = " and ".join(
                    f"{path} is {json.encode(each).decode()}" for path, each in values.items()
                )
                summary = f"no guard holds, so the conversation gets stuck, if {case}"
                lines = [space.net.messages[rule.message].where for rule in rules if rule.message is not None]
                lines.append(space.net.places[place].where)
                hint = "add a plain `else`, or rule that value out with a guard on the earlier arrow"
                yield finding("deadlock", "warning", lines, summary, hint, space.trace_to(number))


def _gap(space: Space, number: int, rules: list[Rule]) -> dict[str, Any] | None:
    if not all(rule.requires for rule in rules) or not any(rule in space.edges[number] for rule in rules):
        return None
    facts = [fact for rule in rules for fact in rule.requires]
    refusals = [Fact(_conjunction(rule), False) for rule in rules]
    # One guard alone is a demand on what came before, and no choice.
    if len({fact.guard for fact in facts}) < 2 or any(len(each.guard) > _LONGEST_GUARD for each in refusals):
        return None
    return (
        example(connected(space.states[number].facts, refusals))
        if all(map(space.game.is_on_messages, facts))
        else None
    )


def _conjunction(rule: Rule) -> str:
    return " && ".join(f"first({fact.guard}, false) == {str(fact.holds).lower()}" for fact in rule.requires)


def dead_messages(space: Space, is_drawn: bool) -> Iterator[Finding]:
    """In a diagram, a run of dead arrows is one finding."""
    if space.growing:
        return
    messages = space.net.messages
    live = {rule.message for edges in space.edges for rule in edges}
    runs = groupby(range(len(messages)), lambda index: (index in live, None if is_drawn else index))
    for first, *rest in (list(run) for (is_live, _), run in runs if not is_live):
        place = messages[first]
        trace = space.trace_before(place.where)
        if has_no_time(place):
            reason = "its deadline is no later than its earliest time"
        else:
            reason = (
                "no run gets that far" if trace is None else "a guard or a count always stands in its way"
            )
        others = f", and nor can {few(spelt(messages[index]) for index in rest)}" if rest else ""
        summary = f"{spelt(place)} can never be sent{others}: {reason}"
        lines = [messages[index].where for index in (first, *rest)]
        yield finding("dead-message", "error", lines, summary, "remove it, or mend what leads to it", trace)


def left_out(diagram: Diagram, net: Net) -> Iterator[Finding]:
    compiled = {place.where for place in net.messages}
    if lines := [arrow.where for arrow in arrows_of(diagram.body, True) if arrow.where not in compiled]:
        yield finding("dead-message", "error", lines, "this can never be sent: its count is 0", "remove it")


def growth(space: Space) -> Iterator[Finding]:
    told: set[int] = set()
    for number in (each for each in space.nearest if each in space.growing):
        earlier = space.growing[number]
        gained = Counter(space.states[number].marking) - Counter(space.states[earlier].marking)
        if told.isdisjoint(gained):
            told.update(gained)
            places = [space.net.places[place] for place in gained]
            names = few(f'"{place.name}"' for place in places)
            summary = f"tokens can pile up without bound in {names}: this trace can be extended for ever"
            hint = "bound it with a place of free slots; until then, states beyond this one are not verified"
            yield finding(
                "unbounded-growth",
                "error",
                [each.where for each in places],
                summary,
                hint,
                space.trace_to(number),
            )
    for group in space.net.groups:
        if group.key is not None and group.most is None:
            summary = f"a conversation keeps one thread for each {group.name}, however many there are"
            hint = (
                "add a count such as `{1..1000}`, or see that the topology's `limits.state_bytes` is enough"
            )
            yield finding("unbounded-growth", "info", [group.where], summary, hint)
