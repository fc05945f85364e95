"""Which silent transitions must fire before something else can: the net's structure, without colours.

Silent transitions fire on demand. A search towards a goal tries only a stubborn set of them: those that
could fill a place the goal lacks, and those that compete with these for a token. Any other can as well
fire later, so no behaviour is lost, and twenty optional branches cost twenty steps rather than 2^20.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from streamcpn.errors import LimitExceededError
from streamcpn.net.model import Action, Close, Net, Transition

Marking = tuple[int, ...]
"""The marked places in rising order, once for each token."""

MOST_SILENT_STATES = 20_000
_CACHED = 50_000


class Route(NamedTuple):
    silent: tuple[Transition, ...]
    actions: tuple[Action, ...]


def fire(marking: Marking, transition: Transition) -> Marking:
    """The marking after an enabled transition."""
    left = list(marking)
    for place in transition.inputs:
        left.remove(place)
    if transition.resets:
        left = [place for place in left if place not in transition.resets]
    return tuple(sorted((*left, *transition.outputs)))


def lacking(marking: Marking, needs: tuple[int, ...]) -> int | None:
    """A place that holds too few tokens."""
    for place in needs:
        if marking.count(place) < needs.count(place):
            return place
    return None


class Firing:
    """Answers are cached. `routes` and `routes_to_end` raise LimitExceededError for too wide a search."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.takers: defaultdict[int, list[int]] = defaultdict(list)
        self._silent_takers: defaultdict[int, list[int]] = defaultdict(list)
        self._silent_givers: defaultdict[int, list[int]] = defaultdict(list)
        for index, transition in enumerate(net.transitions):
            for place in set(transition.inputs):
                self.takers[place].append(index)
            if transition.message is None:
                for place in {*transition.inputs, *transition.resets}:
                    self._silent_takers[place].append(index)
                for place in set(transition.outputs):
                    self._silent_givers[place].append(index)
        self.forced = self._forced()
        self.routes = lru_cache(_CACHED)(self._routes)
        self.routes_to_end = lru_cache(_CACHED)(self._routes_to_end)
        self._useful = lru_cache(None)(self._silent_ancestors)

    def ahead(self, marking: Iterable[int], *, silently: bool) -> set[int]:
        """The transitions that arcs lead to from these places, through silent ones only or through any."""
        places, found = list(marking), set()
        seen = set(places)
        while places:
            for index in self.takers.get(places.pop(), ()):
                found.add(index)
                transition = self.net.transitions[index]
                if transition.message is None or not silently:
                    places += set(transition.outputs) - seen
                    seen.update(transition.outputs)
        return found

    def _forced(self) -> dict[int, Transition]:
        """By input place, the silent transitions that compete with nothing, and so may fire at once."""
        scopes = [set(during) for during in {transition.during for transition in self.net.transitions}]
        return {
            place: transition
            for index, transition in enumerate(self.net.transitions)
            if transition.message is None
            and transition.outputs
            and not transition.resets
            and all(self.takers[place] == [index] for place in transition.inputs)
            and not any(isinstance(action, Close) for action in transition.actions)
            and all(s.issuperset(transition.inputs) == s.issuperset(transition.outputs) for s in scopes)
            for place in transition.inputs
        }

    def _routes(self, marking: Marking, needs: tuple[int, ...]) -> tuple[Route, ...]:
        """The ways to mark the places `needs` that differ in effect."""
        useful = self._useful(needs)
        if not useful:
            return (Route((), ()),) if lacking(marking, needs) is None else ()
        return tuple(self._search(marking, needs, useful))

    def _routes_to_end(self, marking: Marking) -> tuple[Route, ...]:
        """The ways to take every token away; just one if it has no conditions."""
        found = []
        for route in self._search(marking, None, None):
            if not route.actions:
                return (route,)
            found.append(route)
        return tuple(found)

    def _silent_ancestors(self, needs: tuple[int, ...]) -> frozenset[int]:
        places, found = list(needs), set()
        while places:
            for index in self._silent_givers.get(places.pop(), ()):
                if index not in found:
                    found.add(index)
                    places += self.net.transitions[index].inputs
        return frozenset(found)

    def _search(
        self, start: Marking, needs: tuple[int, ...] | None, useful: frozenset[int] | None
    ) -> Iterator[Route]:
        queue = deque([(start, Route((), ()))])
        seen: set[tuple[Marking, tuple[Action, ...]]] = {(start, ())}
        while queue:
            marking, route = queue.popleft()
            if needs is None:
                reached = not marking
                seeds = self._silent_takers.get(marking[0], []) if marking else []
            else:
                reached = lacking(marking, needs) is None
                seeds = self._depends_on(marking, needs)
            if reached:
                yield route
            for transition in self._stubborn(marking, seeds, useful):
                # A third firing would close a cycle in which no message came.
                if transition.actions and Counter(map(id, route.silent))[id(transition)] > 1:
                    continue
                state = (fire(marking, transition), route.actions + transition.actions)
                if state not in seen:
                    seen.add(state)
                    queue.append((state[0], Route((*route.silent, transition), state[1])))
            if len(seen) > MOST_SILENT_STATES or len(marking) > len(start) + 2 * len(self.net.places):
                raise LimitExceededError(f"silent steps lead to over {MOST_SILENT_STATES:,} markings")

    def _depends_on(self, marking: Marking, needs: tuple[int, ...]) -> list[int]:
        place = lacking(marking, needs)
        if place is not None:
            return self._silent_givers.get(place, [])
        return [index for place in needs for index in self._silent_takers.get(place, ())]

    def _stubborn(
        self, marking: Marking, seeds: list[int], useful: frozenset[int] | None
    ) -> list[Transition]:
        pending, chosen, enabled = list(seeds), set(), []
        while pending:
            index = pending.pop()
            if index in chosen or (useful is not None and index not in useful):
                continue
            chosen.add(index)
            inputs = self.net.transitions[index].inputs
            if lacking(marking, inputs) is None:
                enabled.append(index)
            pending += self._depends_on(marking, inputs)
        return [self.net.transitions[index] for index in sorted(enabled)]
