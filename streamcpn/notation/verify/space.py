"""The graph of a protocol's states.

A small protocol is walked in every order. A larger one is walked with stubborn sets (Valmari), which take
concurrent branches one after another and keep every deadlock, every live message and every way to end.
"""

from collections import deque
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Literal

from streamcpn.errors import LimitExceededError
from streamcpn.net.firing import Marking
from streamcpn.net.model import Where
from streamcpn.notation.verify.findings import Trace, step_of
from streamcpn.notation.verify.skeleton import Rule
from streamcpn.notation.verify.states import Game, State, counted

Order = Literal["every", "reduced", "one"]
"""`one` is a single order of the branches, without exceptions."""
_TRIES_PER_STATE = 50


class Space:
    """States go by number, and 0 is the first. Raises LimitExceededError."""

    def __init__(
        self, game: Game, order: Order, most_states: int, start: Marking | None = None, lead: Trace = ()
    ) -> None:
        """`lead` is the trace that brought a `start` other than the protocol's own about."""
        self.game = game
        self.lead = lead
        self.net = game.skeleton.net
        self.states: list[State] = []
        self.edges: list[dict[Rule, int]] = []
        self.growing: dict[int, int] = {}
        """Each state that has all the tokens of an earlier one and more, and that one. It leads nowhere."""
        self.void: set[int] = set()
        """States in which too many branches were skipped to pass a join, which no messages can force."""
        self._order = order
        self._most_states = most_states
        self._tries_left = most_states * _TRIES_PER_STATE
        self._numbers: dict[State, int] = {}
        self._parents: list[int | None] = []
        self._filled: list[tuple[int, ...]] = []
        self._fired: set[object] = set()
        self._is_plain = not any(rule.unless or rule.resets or rule.counts for rule in game.skeleton.rules)
        self._number(State(game.skeleton.start if start is None else start), None)
        self._walk()
        while order == "reduced" and self._attend_to_ignored():
            self._walk()

    def _number(self, state: State, parent: int | None, filled: tuple[int, ...] = ()) -> int:
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
            self._parents.append(parent)
            self._filled.append(filled)
        return number

    def _walk(self) -> None:
        while (number := len(self.edges)) < len(self.states):
            self.edges.append({})
            state = self.states[number]
            rules = [] if self._grows(number) else self.game.marked(state)
            self._spend(len(rules))
            if any(len(rule.inputs) > 1 and counted(state.counters, rule) is None for rule in rules):
                self.void.add(number)
            if self._order == "every":
                self._fire(number, rules)
                continue
            # Staying with the branch that moved last keeps the others where they are.
            filled = self._filled[number][:1]
            seeds = sorted(
                (rule for rule in rules if rule.inputs), key=lambda r: (r.ends, r.inputs != filled)
            )
            self._fire_stubbornly(number, seeds, rules)
            if self._order == "reduced":
                self._fire_first_times(number, rules)

    def _spend(self, tries: int) -> None:
        self._tries_left -= tries
        if len(self.states) > self._most_states or self._tries_left < 0:
            raise LimitExceededError(f"its state space is past the limit of {self._most_states:,} states")

    def _fire(self, number: int, rules: list[Rule]) -> bool:
        """Whether any of them could fire."""
        before = len(self.edges[number])
        for rule in rules:
            if (after := self.game.fire(self.states[number], rule)) is not None:
                self.edges[number][rule] = self._number(after, number, rule.outputs)
        return len(self.edges[number]) > before

    def _fire_stubbornly(self, number: int, seeds: list[Rule], marked: list[Rule]) -> bool:
        """The first seed that can fire, and all that compete with it."""
        seed = next((rule for rule in seeds if self._fire(number, [rule])), None)
        if seed is not None:
            rivals = self.game.stubborn(self.states[number], seed)
            self._fire(number, [rule for rule in marked if rule in rivals and rule is not seed])
        return seed is not None

    def _fire_first_times(self, number: int, marked: list[Rule]) -> None:
        """Whatever can happen for the first time does, so that a break elsewhere cannot hide it."""
        counters = dict(self.states[number].counters)
        for rule in marked:
            occasion = (rule, counters.get(rule.counts[-1].counter) if rule.counts else None)
            if rule in self.edges[number] or (occasion not in self._fired and self._fire(number, [rule])):
                self._fired.add(occasion)

    def _grows(self, number: int) -> bool:
        marking, earlier = self.states[number].marking, self._parents[number]
        if not self._is_plain or len(set(marking)) == len(marking):
            return False
        while earlier is not None:
            self._spend(1)
            smaller = self.states[earlier].marking
            if len(smaller) < len(marking) and all(marking.count(p) >= smaller.count(p) for p in smaller):
                self.growing[number] = earlier
                return True
            earlier = self._parents[earlier]
        return False

    def _attend_to_ignored(self) -> bool:
        """A state may seem to have no end only because an endless branch has kept the others waiting."""
        hopeless = self.hopeless()
        later = {number: sum(1 << rule.number for rule in self.edges[number]) for number in hopeless}
        before, pending = self._predecessors(), list(hopeless)
        while pending:
            number = pending.pop()
            self._spend(1)
            for each in before[number]:
                if each in later and later[number] & ~later[each]:
                    later[each] |= later[number]
                    pending.append(each)
        attended = False
        for number in sorted(hopeless):
            marked = self.game.marked(self.states[number])
            self._spend(len(marked))
            ignored = [rule for rule in marked if not later[number] >> rule.number & 1]
            attended |= self._fire_stubbornly(number, ignored, marked)
        return attended

    def _predecessors(self) -> list[list[int]]:
        before: list[list[int]] = [[] for _ in self.states]
        for number, edges in enumerate(self.edges):
            for target in edges.values():
                before[target].append(number)
        return before

    def leading_to(self, goals: set[int]) -> set[int]:
        before, found, pending = self._predecessors(), set(goals), list(goals)
        while pending:
            new = set(before[pending.pop()]) - found
            found |= new
            pending += new
        return found

    def hopeless(self) -> set[int]:
        """The states from which the conversation cannot end."""
        ends = {number for number, state in enumerate(self.states) if not state.marking}
        return set(range(len(self.states))) - self.leading_to({*ends, *self.void, *self.growing})

    @cached_property
    def nearest(self) -> dict[int, tuple[int, Rule] | None]:
        """The last step of a way with the fewest messages to each state, nearest states first.

        States that lie beyond a step of ending are left out: that step need not have been taken.
        """
        found: dict[int, tuple[int, Rule] | None] = {}
        queue: deque[tuple[int, tuple[int, Rule] | None]] = deque([(0, None)])
        while queue:
            number, step = queue.popleft()
            if number not in found:
                found[number] = step
                edges = [(rule, target) for rule, target in self.edges[number].items() if not rule.ends]
                queue.extendleft((to, (number, rule)) for rule, to in reversed(edges) if rule.message is None)
                queue.extend((to, (number, rule)) for rule, to in edges if rule.message is not None)
        return found

    def messages_to(self, number: int) -> list[int]:
        messages = []
        while step := self.nearest.get(number):
            number, rule = step
            messages += [] if rule.message is None else [rule.message]
        return messages[::-1]

    def trace_to(self, number: int) -> Trace:
        return (*self.lead, *(step_of(self.net.messages[message]) for message in self.messages_to(number)))

    def trace_before(self, where: Where | None, guards: Collection[str | None] = ()) -> Trace | None:
        """To the nearest state in which the arrow at `where`, or a way under one of the guards, is next."""
        places = self.net.messages
        return self.first_trace(
            lambda rule: (
                (rule.message is not None and places[rule.message].where == where)
                or any(fact.guard in guards for fact in rule.requires)
            )
        )

    def first_trace(self, fits: Callable[[Rule], bool]) -> Trace | None:
        """To the nearest state in which such a rule has its tokens."""
        found = (number for number in self.nearest if any(map(fits, self.game.marked(self.states[number]))))
        return next((self.trace_to(number) for number in found), None)
