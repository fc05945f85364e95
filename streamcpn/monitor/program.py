"""A net made ready to run: its lookup tables, and what each marking can do next."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

from streamcpn.net.expression import compile_expression, path_key
from streamcpn.net.expression_paths import JOINED_LATE
from streamcpn.net.firing import Firing, Marking, Route
from streamcpn.net.model import ROOT, Action, Count, MessagePlace, Net, Open, Require, Transition

_CACHED = 50_000
Path = tuple[str | int, ...]


class Option(NamedTuple):
    """A message that a marking allows next, if the actions of one of its routes pass."""

    place: MessagePlace
    transition: Transition
    routes: tuple[Route, ...]
    optional: bool
    spawns: int | None = None
    """The group in which the message would start a thread."""
    inside: tuple[tuple[Action, ...], ...] = ()
    """For that: the actions on each way from the new thread's start to the message."""

    @property
    def needs(self) -> set[int]:
        return {
            *self.transition.inputs,
            *(p for route in self.routes for t in route.silent for p in t.inputs),
        }

    @property
    def opens_anew(self) -> bool:
        return self.spawns is not None and any(Open(self.spawns) in route.actions for route in self.routes)

    def ways(self) -> tuple[tuple[Action, ...], ...]:
        ends = self.inside or (self.transition.actions,)
        return tuple(route.actions + end for route in self.routes for end in ends)


class Unit:
    """The tokens of one concurrent branch, with the branches inside it."""

    def __init__(self, program: "Program", marking: Marking, depth: int) -> None:
        self._program = program
        self.marking = marking
        paths = [program.net.places[place].branch for place in marking]
        self._end = program.net.branch_ends[paths[0][depth - 1]] if depth else None
        self.hosts = [program.hosts[place] for place in marking if place in program.hosts]
        self.children: list[Unit] = []
        if all(len(path) > depth for path in paths):
            branches = groupby(sorted(zip(paths, marking, strict=True)), lambda pair: pair[0][depth])
            self.children = [program.unit(tuple(sorted(p for _, p in b)), depth + 1) for _, b in branches]

    @cached_property
    def rests(self) -> tuple[Route, ...]:
        """The ways to the end of the branch without a message."""
        firing = self._program.firing
        if self._end is None:
            return firing.routes_to_end(self.marking)
        return firing.routes(self.marking, (self._end,))

    @cached_property
    def escapes(self) -> list[tuple[Action, ...]]:
        """The conditions under which a break in one branch ends all of them, with no message of its own."""
        return [
            route.actions + each.actions
            for each in self._program.breaks
            if set(self.marking) <= {*each.resets, *each.inputs}
            for route in self._routes(each.inputs)
        ]

    def holds_up(self, main: "Unit") -> bool:
        """Whether the main flow waits while this exception is unanswered: it may end it, or bars its way."""
        if not self._may_empty.isdisjoint(main.marking):
            return True
        return bool(main.options) and all(
            any(self.marking[0] in each.settled for each in (*route.silent, option.transition))
            for option in main.options
            for route in option.routes
        )

    @cached_property
    def _may_empty(self) -> frozenset[int]:
        """The places that a later break could reset."""
        ahead = self._program.firing.ahead(self.marking, silently=False)
        later = map(self._program.net.transitions.__getitem__, ahead)
        return frozenset(place for each in later for place in each.resets if place not in each.settled)

    @cached_property
    def options(self) -> tuple[Option, ...]:
        program, found = self._program, []
        ahead = [
            program.net.transitions[i] for i in sorted(program.firing.ahead(self.marking, silently=True))
        ]
        for transition in ahead:
            if transition.message is not None and (routes := self._routes(transition.inputs)):
                optional = transition.optional or _all_optional(routes)
                found.append(Option(program.net.messages[transition.message], transition, routes, optional))
        for host in sorted({*self.marking, *(p for t in ahead for p in t.outputs)} & program.hosts.keys()):
            if routes := self._routes((host,)):
                group = program.hosts[host]
                block = program.net.groups[group]
                optional = _all_optional(routes) or not (block.least or block.members or block.same_members)
                found += [
                    Option(
                        first.place, first.transition, routes, optional or first.optional, group, first.ways()
                    )
                    for first in program.unit(block.start, 0).options
                ]
        return tuple(found)

    def _routes(self, needs: tuple[int, ...]) -> tuple[Route, ...]:
        return self._program.firing.routes(self.marking, needs)

    @cached_property
    def endless(self) -> bool:
        """Whether messages could keep coming for ever."""
        program = self._program
        return any(
            program.repeats(option.transition)
            if option.spawns is None
            else program.net.groups[option.spawns].key is not None
            for option in self.options
        )


def _all_optional(routes: tuple[Route, ...]) -> bool:
    return all(any(transition.optional for transition in route.silent) for route in routes)


class Plan(NamedTuple):
    """A marking, split into the main flow and the exceptions that run beside it."""

    main: Unit | None
    sides: tuple[Unit, ...]


class Program:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.firing = Firing(net)
        self.hosts = {group.host: index for index, group in enumerate(net.groups) if group.host is not None}
        self.entries = {
            action.group: transition
            for transition in net.transitions
            for action in transition.actions
            if isinstance(action, Open)
        }
        self.followed_groups = {
            group
            for host, group in self.hosts.items()
            for later in map(net.transitions.__getitem__, self.firing.ahead((host,), silently=False))
            if later.message is not None or not self.hosts.keys().isdisjoint(later.outputs)
        }
        self.breaks = [
            t
            for t in net.transitions
            if t.inputs and t.resets != t.settled and (t.message is None or not t.optional)
        ]
        self.unit = lru_cache(_CACHED)(lambda marking, depth: Unit(self, marking, depth))
        self.plan = lru_cache(_CACHED)(self._plan)
        self.repeats = lru_cache(None)(self._repeats)
        inscriptions = [place.inscription for place in net.messages]
        self.has_deadlines = any(each.deadline for each in inscriptions)
        self.timed = self.has_deadlines or any(each.not_before for each in inscriptions)
        self.has_shapes = not any(group.key for group in net.groups) and not any(e.sets for e in inscriptions)
        """Whether its conversations hold nothing but agents, times and single values."""
        self.kinds = [frozenset(kind.casefold() for kind in place.kinds) for place in net.messages]
        self.shared = {pair for one, other in net.shared_roles for pair in ((one, other), (other, one))}
        self.group_of = {t.message: t.group for t in net.transitions if t.message is not None}
        barriers = {(self.group_of.get(i), each.after_answers) for i, each in enumerate(inscriptions)}
        self.calls = {
            index: name
            for index, place in enumerate(net.messages)
            for name in place.names
            if (self.group_of.get(index), name) in barriers
        }
        """The message places whose answers a barrier waits for, with the name it knows them by."""
        recalled = {path for source in self._expressions() for path in compile_expression(source).recalls}
        self.asks_if_late = (JOINED_LATE,) in recalled
        self.has_shapes &= not self.asks_if_late
        self.captures: list[list[tuple[str, Path]]] = [
            sorted((path_key(path), path[1:]) for path in recalled if path[0] in place.names)
            for place in net.messages
        ]
        self.transitions: defaultdict[tuple[int, str], list[Transition]] = defaultdict(list)
        for transition in net.transitions:
            for kind in self.kinds[transition.message] if transition.message is not None else ():
                self.transitions[transition.group, kind].append(transition)
        self.within: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
        """The message places of a kind in a group or in those inside it."""
        self.inner: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
        """The groups directly inside a group that know a kind."""
        for message, group in sorted(self.group_of.items()):
            for kind in self.kinds[message]:
                self._file(message, group, kind)

    def _file(self, message: int, group: int, kind: str) -> None:
        self.within[group, kind].append(message)
        parent = self.net.groups[group].parent
        if parent is not None:
            if group not in self.inner[parent, kind]:
                self.inner[parent, kind].append(group)
            self._file(message, parent, kind)

    def knows(self, kind: str) -> bool:
        return (ROOT, kind) in self.within

    def _expressions(self) -> Iterator[str]:
        sources = [source for group in self.net.groups for source in (group.key, group.members)]
        for place in self.net.messages:
            each = place.inscription
            sources += (each.guard, each.thread, each.alias, each.report.blame if each.report else None)
            sources += (part for check in each.checks for part in (check.condition, check.report.blame))
            sources += (part for put in each.sets for part in (put.key, put.value, put.condition))
            sources += (bound.base for bound in (each.deadline, each.not_before) if bound)
        for transition in self.net.transitions:
            sources += (action.condition for action in transition.actions if isinstance(action, Require))
        return (source for source in sources if source and source not in self.net.roles)

    def _plan(self, marking: Marking) -> Plan:
        parts: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for place in marking:
            path = self.net.places[place].branch
            depth = max((n for n, b in enumerate(path, 1) if self.net.branch_ends[b] is None), default=0)
            parts[path[:depth]].append(place)
        main = parts.pop((), None)
        sides = tuple(self.unit(tuple(places), len(path)) for path, places in parts.items())
        return Plan(self.unit(tuple(main), 0) if main else None, sides)

    def _repeats(self, transition: Transition) -> bool:
        ahead = (
            self.net.transitions[index] for index in self.firing.ahead(transition.outputs, silently=False)
        )
        return any(
            later.message == transition.message
            and not any(isinstance(action, Count) and action.most is not None for action in later.actions)
            for later in ahead
        )
