"""Branches that begin with messages which look the same to an overhearer."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

from streamcpn.net.model import MessagePlace
from streamcpn.notation.verify.facts import are_possible, optional_names, shape_of
from streamcpn.notation.verify.findings import Finding, Trace, finding, step_of
from streamcpn.notation.verify.offers import Hearsay, Offer
from streamcpn.notation.verify.skeleton import COMING, demands

Pair = tuple[int, int]


class _Doubt(NamedTuple):
    kind: str
    trace: Trace
    lasts: bool
    """They are branches of one choice, and no later message need settle it."""


def lookalikes(flows: list[Hearsay]) -> Iterator[Finding]:
    """One finding for each pair that may stay in doubt, and one for all the rest."""
    messages, doubts = flows[0].messages, dict[Pair, _Doubt]()
    kinds = [kind.casefold() for place in messages for kind in place.kinds]
    for flow in flows if len(kinds) > len(set(kinds)) else ():
        _add_doubts(flow, doubts)
    brief = [pair for pair, doubt in doubts.items() if not doubt.lasts]
    told: set[int] = set()
    for pair, (kind, trace, lasts) in doubts.items():
        fits = f"`{kind}` fits {_both([messages[index] for index in pair])}"
        if lasts and told.isdisjoint(pair):
            told.update(pair)
            summary = f"{fits}, and nothing that follows need tell which it was"
            hint = "give one of them another kind or a guard; as it is, both readings are followed"
            lines = [messages[index].where for index in pair]
            yield finding("ambiguous-branches", "warning", lines, summary, hint, trace)
        elif brief and pair == brief[0]:
            summary = f"{fits}; the message alone does not tell which it was"
            lines = [messages[index].where for each in brief for index in each]
            yield finding("ambiguous-branches", "info", lines, summary, "both readings are followed", trace)


def _add_doubts(flow: Hearsay, doubts: dict[Pair, _Doubt]) -> None:
    told_apart: set[Pair] = set()
    for number in flow.reachable():
        offers = flow.outlook(number).offers
        flow.spend(len(offers) ** 2 // 16)
        for one, other in combinations(offers, 2):
            known = doubts.get(pair := (one.message, other.message))
            if one.message == other.message or (known and known.lasts):
                continue
            if kind := _shared_kind(flow, one, other):
                is_choice = not (one.optional or other.optional) and _is_certain(flow, one, other)
                lasts = is_choice and _may_stay_alike(flow, (one.target, other.target), told_apart)
                if lasts or not known:
                    trace = (*flow.space.trace_to(number), step_of(flow.messages[one.message], kind))
                    doubts[pair] = _Doubt(kind, trace, lasts)


def _both(places: list[MessagePlace]) -> str:
    one, other = (place.where for place in places)
    if one and other and one.file == other.file and one.line != other.line:
        return f"both line {one.line} and line {other.line}"
    return "two branches"


def _shared_kind(hearsay: Hearsay, one: Offer, other: Offer) -> str | None:
    """The kind of a message that both would take."""
    first, second = hearsay.messages[one.message], hearsay.messages[other.message]
    kinds = [kind for kind in first.kinds if kind.casefold() in map(str.casefold, second.kinds)]
    if not kinds or (first.sender, first.receiver) != (second.sender, second.receiver):
        return None
    # A reading that would be reported, or is a last resort, gives way to one that would not.
    one_rules, other_rules = first.inscription, second.inscription
    one_part, other_part = (
        (each.thread, bool(each.report), each.last_resort) for each in (one_rules, other_rules)
    )
    if one_part != other_part:
        return None
    for early, late in ((first, second), (second, first)):
        due, earliest = early.inscription.deadline, late.inscription.not_before
        if due and earliest and due.base == earliest.base and due.offset <= earliest.offset:
            return None
    if first.sender is None and first.inscription.guard and not set(first.kinds) & set(second.kinds):
        return None
    facts = one.requires | other.requires | {*demands(first, COMING), *demands(second, COMING)}
    return kinds[0] if are_possible(facts) else None


def _is_certain(hearsay: Hearsay, one: Offer, other: Offer) -> bool:
    """Whether their guards, if they differ, are plain enough to be sure that both can hold."""
    left, right = (
        {*each.requires, *demands(hearsay.messages[each.message], COMING)} for each in (one, other)
    )
    return all(shape_of(fact.guard).simple and not optional_names(fact.guard) for fact in left ^ right)


def _may_stay_alike(hearsay: Hearsay, start: Pair, told_apart: set[Pair]) -> bool:
    """Whether the same messages lead from both states to one state, or to an end."""
    pending, seen = [start], {start}
    while pending:
        pair = pending.pop()
        left, right = map(hearsay.outlook, pair)
        if pair[0] == pair[1] or (left.may_end and right.may_end):
            return True
        hearsay.spend(len(left.offers) * len(right.offers))
        for one, other in product(left.offers, right.offers):
            after = (one.target, other.target)
            if after not in seen and after not in told_apart and _shared_kind(hearsay, one, other):
                seen.add(after)
                pending.append(after)
    told_apart |= seen
    return False
