"""One state of a skeleton, and the rules that can fire in it."""

from functools import cache
from typing import NamedTuple

from streamcpn.net.expression import compile_expression
from streamcpn.net.firing import Marking, lacking
from streamcpn.net.model import Count
from streamcpn.notation.verify.facts import Fact, are_possible, connected, paths_of
from streamcpn.notation.verify.skeleton import COMING, Rule, Skeleton, demands, has_no_time

Counters = tuple[tuple[int, int], ...]


class State(NamedTuple):
    marking: Marking
    counters: Counters = ()
    facts: frozenset[Fact] = frozenset()


def counted(counters: Counters, rule: Rule) -> Counters | None:
    """None if a count forbids the rule."""
    if not rule.counts:
        return counters
    values = dict(counters)
    for action in rule.counts:
        value = values.pop(action.counter, 0)
        if not isinstance(action, Count):
            if value < action.least:
                return None
        elif action.most is None:
            values[action.counter] = min(value + 1, action.enough)
        elif value < action.most:
            values[action.counter] = value + 1
        else:
            return None
    return tuple(sorted(values.items()))


def names_in(fact: Fact) -> set[str]:
    return {str(path[0]) for path in compile_expression(fact.guard).recalls}


class Game:
    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self._messages = skeleton.net.messages
        self._binders: dict[str, list[int]] = {}
        for index, place in enumerate(self._messages):
            for name in place.names:
                self._binders.setdefault(name, []).append(index)
        self._lasts = cache(self._lasts_in)
        self._demands = cache(lambda message, name: demands(self._messages[message], name))

    def marked(self, state: State) -> list[Rule]:
        """The rules that the tokens allow, whatever the counts and guards say."""
        marking, skeleton = state.marking, self.skeleton
        rules = dict.fromkeys(rule for place in marking for rule in skeleton.takers[place])
        found = [rule for rule in rules if len(rule.inputs) == 1 or lacking(marking, rule.inputs) is None]
        found += [rule for rule in skeleton.exceptions if not rule.during.isdisjoint(marking)]
        return [rule for rule in found if rule.unless.isdisjoint(marking)]

    def fire(self, state: State, rule: Rule) -> State | None:
        """None if a count or a guard forbids a rule that the tokens allow."""
        counters, facts = counted(state.counters, rule), state.facts
        tested = rule.requires
        if rule.message is not None:
            place = self._messages[rule.message]
            if has_no_time(place):
                return None
            tested += self._demands(rule.message, COMING) if place.inscription.guard else ()
        if counters is None or (tested and not are_possible(connected(facts, tested))):
            return None
        left = list(state.marking)
        for taken in rule.inputs:
            left.remove(taken)
        marking = tuple(sorted((*(each for each in left if each not in rule.resets), *rule.outputs)))
        if self.skeleton.read_ahead:
            facts = self._facts_after(facts, rule, marking)
        return State(marking, counters, facts)

    def _facts_after(self, before: frozenset[Fact], rule: Rule, marking: Marking) -> frozenset[Fact]:
        places = self.skeleton.net.places
        branch = places[(*rule.inputs, *rule.outputs)[0]].branch
        facts = {*before, *(fact for fact in rule.requires if self._lasts(fact, branch))}
        if rule.message is not None:
            names = self._messages[rule.message].names
            facts = {fact for fact in facts if names_in(fact).isdisjoint(names)}
            guard = self._messages[rule.message].inscription.guard
            # A guard that compares the message with its namesake before it says nothing once that is gone.
            if len(names) == 1 and not (guard and names[0] in names_in(Fact(guard))):
                facts.update(
                    fact for fact in self._demands(rule.message, names[0]) if self._lasts(fact, branch)
                )
        read = [self.skeleton.read_ahead.get(place, frozenset()) for place in marking]
        return frozenset(fact for fact in facts if any(not each.isdisjoint(paths_of(fact)) for each in read))

    def is_on_messages(self, fact: Fact) -> bool:
        """Rather than on roles, or on values that any thread may `set`."""
        return names_in(fact) <= self._binders.keys()

    def _lasts_in(self, fact: Fact, branch: tuple[int, ...]) -> bool:
        """Whether only this flow's own messages can change it, and no other branch or `set`."""
        return all(
            name in self._binders
            and all(
                branch[: len(own := self.skeleton.branch_of.get(each, ()))] == own
                for each in self._binders[name]
            )
            for name in names_in(fact)
        )

    def stubborn(self, state: State, seed: Rule) -> set[Rule]:
        """The rules that compete with the seed, now or later. All the others can wait.

        A reset does not count as competing: it leaves the same marking whenever it comes.
        """
        skeleton, marking = self.skeleton, state.marking
        pending, chosen = [seed], {seed}
        while pending:
            rule = pending.pop()
            if (missing := lacking(marking, rule.inputs)) is not None:
                more = skeleton.givers[missing]
            else:
                blocking = [place for place in marking if place in rule.unless][:1]
                more = [each for place in (*rule.inputs, *blocking) for each in skeleton.takers[place]]
            pending += [each for each in dict.fromkeys(more) if each not in chosen]
            chosen.update(more)
        return chosen
