"""A state space as an overhearer sees it: from message to message, with the silent steps passed over."""

from functools import cache
from typing import NamedTuple

from streamcpn.errors import LimitExceededError
from streamcpn.notation.verify.facts import Fact
from streamcpn.notation.verify.space import Space


class Offer(NamedTuple):
    message: int
    target: int
    requires: frozenset[Fact]
    optional: bool


class Outlook(NamedTuple):
    offers: tuple[Offer, ...]
    may_end: bool


class Hearsay:
    """Exceptions are left out. Raises LimitExceededError once `work` steps are spent."""

    def __init__(self, space: Space, work: int) -> None:
        self.space = space
        self.messages = space.net.messages
        self._work = work
        self.outlook = cache(self._outlook)

    def spend(self, work: int) -> None:
        self._work -= work
        if self._work < 0:
            raise LimitExceededError("there are too many pairs of states to compare")

    def _outlook(self, start: int) -> Outlook:
        offers, may_end = dict[Offer, None](), False
        pending = [(start, frozenset[Fact](), False)]
        seen = set(pending)
        while pending:
            number, requires, optional = pending.pop()
            may_end = may_end or not self.space.states[number].marking
            self.spend(1 + len(self.space.edges[number]))
            for rule, target in self.space.edges[number].items():
                step = (target, requires.union(rule.requires), optional or rule.optional)
                if rule.message is not None and rule.inputs:
                    offers[Offer(rule.message, *step)] = None
                elif rule.message is None and step not in seen:
                    seen.add(step)
                    pending.append(step)
        return Outlook(tuple(sorted(offers, key=lambda offer: offer[:2])), may_end)

    def reachable(self) -> list[int]:
        """The states just after a message that need no exception, nearest first."""
        found = [0]
        seen = {0}
        for number in found:
            new = dict.fromkeys(
                offer.target for offer in self.outlook(number).offers if offer.target not in seen
            )
            found += new
            seen.update(new)
        return found
