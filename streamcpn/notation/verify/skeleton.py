"""A net as plain rules, in which one thread stands for all those of a "for each" block."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from streamcpn.net.expression import compile_expression
from streamcpn.net.model import ROOT, Close, Count, MessagePlace, Net, Open, Require, Settle, Transition
from streamcpn.notation.verify.facts import Fact, about, paths_of

MOST_ROUNDS = 25
"""A loop that must go round more often is taken to go round this often."""
COMING = "coming_message"


@dataclass(frozen=True, eq=False)
class Rule:
    number: int
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    message: int | None
    optional: bool
    during: frozenset[int]
    unless: frozenset[int]
    resets: frozenset[int]
    counts: tuple[Count | Settle, ...]
    requires: tuple[Fact, ...]
    """What earlier messages must have been like."""
    ends: bool
    """It takes a token away as the conversation ends."""


class Skeleton:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.start = tuple(sorted(net.groups[ROOT].start))
        self._inside: defaultdict[int, set[int]] = defaultdict(set)
        for index, place in enumerate(net.places):
            group: int | None = place.group
            while group:
                self._inside[group].add(index)
                group = net.groups[group].parent
        self._caps = {
            action.counter: min(action.enough, MOST_ROUNDS) + 2
            for transition in net.transitions
            for action in transition.actions
            if isinstance(action, Count)
        }
        made = [*map(self._rule, net.transitions), *self._empty_groups()]
        self.rules = [replace(rule, number=number) for number, rule in enumerate(made)]
        self.exceptions = [rule for rule in self.rules if not rule.inputs]
        self.takers: defaultdict[int, list[Rule]] = defaultdict(list)
        self.givers: defaultdict[int, list[Rule]] = defaultdict(list)
        for rule in self.rules:
            for taken in dict.fromkeys(rule.inputs):
                self.takers[taken].append(rule)
            for given in dict.fromkeys(rule.outputs):
                self.givers[given].append(rule)
        self.branch_of = {
            rule.message: net.places[rule.outputs[0]].branch for rule in self.rules if rule.outputs
        }
        self.read_ahead = self._read_ahead()

    def _rule(self, transition: Transition) -> Rule:
        groups = self.net.groups
        outputs, unless, resets = list(transition.outputs), set(transition.unless), set(transition.resets)
        # An exchange that must be able to end has a silent rule of its own to do so.
        unless |= set(transition.settled)
        for index, group in enumerate(groups):
            if group.host in transition.resets:
                resets |= self._inside[index]
        counts, requires = list[Count | Settle](), list[Fact]()
        for action in transition.actions:
            match action:
                case Open():
                    outputs += groups[action.group].start
                case Close():
                    unless |= self._inside[action.group]
                case Require():
                    requires.append(Fact(action.condition, action.value))
                case Count(counter=counter, enough=enough, most=most):
                    cap = self._caps[counter]
                    counts.append(Count(counter, min(enough, cap), None if most is None else min(most, cap)))
                case Settle(counter=counter, least=least):
                    counts.append(Settle(counter, min(least, self._caps.get(counter, least))))
        if transition.message is not None:
            guard = self.net.messages[transition.message].inscription.guard
            requires += [Fact(guard)] if guard and not compile_expression(guard).uses_message else []
        # No exception comes before a scope's first message.
        during = frozenset(transition.during) - set(groups[transition.group].start)
        ends = transition.message is None and not outputs and transition.group == ROOT
        parts = (during, frozenset(unless), frozenset(resets), tuple(counts), tuple(requires), ends)
        return Rule(0, transition.inputs, tuple(outputs), transition.message, transition.optional, *parts)

    def _empty_groups(self) -> Iterator[Rule]:
        for index, group in enumerate(self.net.groups):
            if index != ROOT and group.least == 0:
                yield self._rule(Transition(group.start, (), group=index))

    def _read_ahead(self) -> dict[int, frozenset[str]]:
        """By place, the paths that a guard may still read."""
        found: dict[int, frozenset[str]] = {}
        pending = [
            (place, frozenset(paths))
            for rule in self.rules
            if (paths := {path for fact in self._tested(rule) for path in paths_of(fact)})
            for place in rule.inputs or rule.during
        ]
        while pending:
            place, read = pending.pop()
            if not read <= (known := found.get(place, frozenset())):
                found[place] = known | read
                pending += [(each, found[place]) for rule in self.givers[place] for each in rule.inputs]
        return found

    def _tested(self, rule: Rule) -> tuple[Fact, ...]:
        own = () if rule.message is None else demands(self.net.messages[rule.message], COMING)
        return (*rule.requires, *own)

    def are_concurrent(self, one: int | None, other: int | None) -> bool:
        """Whether two message places lie in different parallel branches."""
        pairs = zip(self.branch_of.get(one, ()), self.branch_of.get(other, ()), strict=False)
        return any(left != right for left, right in pairs)


def demands(place: MessagePlace, name: str) -> tuple[Fact, ...]:
    """What is true of any message that marks the place, if it is called `name`."""
    guard = place.inscription.guard
    own = about(name, guard) if guard and compile_expression(guard).uses_message else ()
    plain = all(kind.isprintable() for kind in place.kinds)
    kinds = json.dumps(place.kinds, ensure_ascii=False)
    return (*own, *about(name, f"performative in {kinds}")) if plain else own


def has_no_time(place: MessagePlace) -> bool:
    """Whether its deadline comes no later than its earliest time."""
    due, earliest = place.inscription.deadline, place.inscription.not_before
    return bool(due and earliest and due.base == earliest.base and due.offset <= earliest.offset)
