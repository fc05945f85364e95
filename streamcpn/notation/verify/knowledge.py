"""Roles that must speak, but cannot tell from their own messages what is wanted of them.

A *situation* is all the states that one trace may have led to. A role's *doubt* is all the situations that
look the same to it, because they differ only by messages between other roles.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from streamcpn.notation.verify.facts import Fact
from streamcpn.notation.verify.findings import Finding, few, finding, spelt
from streamcpn.notation.verify.offers import Hearsay

Situation = frozenset[int]


class Event(NamedTuple):
    kind: str
    sender: str | None
    receiver: str | None
    guard: str | None
    requires: frozenset[Fact]
    """Every role is taken to know what a block's guard reads."""


class _Move(NamedTuple):
    message: int
    target: Situation


class Knowledge:
    """Needs a space in one order."""

    def __init__(self, hearsay: Hearsay) -> None:
        self._hearsay = hearsay
        self._moves = cache(self._find_moves)
        self._sendable = cache(self._find_sendable)

    def findings(self) -> Iterator[Finding]:
        net = self._hearsay.space.net
        for role in net.roles:
            if role not in net.free_roles and any(
                role not in (each.sender, each.receiver) for each in net.messages
            ):
                yield from self._doubts_of(role)

    def _find_moves(self, situation: Situation) -> dict[Event, _Move]:
        moves: dict[Event, _Move] = {}
        for offer in (offer for state in sorted(situation) for offer in self._hearsay.outlook(state).offers):
            place = self._hearsay.messages[offer.message]
            for kind in () if place.inscription.last_resort else place.kinds:
                event = Event(
                    kind.casefold(), place.sender, place.receiver, place.inscription.guard, offer.requires
                )
                message, target = moves.get(event, (offer.message, frozenset()))
                moves[event] = _Move(message, target | {offer.target})
        return moves

    def _unseen(self, role: str, starts: Iterable[Situation], guarded: bool) -> list[Situation]:
        """The situations that others' messages lead to; those under a block's guard only if `guarded`."""
        found = list(dict.fromkeys(starts))
        seen = set(found)
        for situation in found:
            self._hearsay.spend(1 + len(self._moves(situation)))
            for event, move in self._moves(situation).items():
                if role not in event[1:3] and (guarded or not event.requires) and move.target not in seen:
                    seen.add(move.target)
                    found.append(move.target)
        return found

    def _find_sendable(self, role: str, situation: Situation) -> set[object]:
        """What the role could send as its next act, once the others have had their say."""
        events = (event for each in self._unseen(role, [situation], True) for event in self._moves(each))
        return {event[:3] for event in events if event.sender == role}

    def _doubts_of(self, role: str) -> Iterator[Finding]:
        told: set[int] = set()
        doubts = [self._unseen(role, [frozenset({0})], False)]
        seen = {frozenset(doubts[0])}
        for doubt in doubts:
            for owed, other in self._conflicts(role, doubt):
                if told.isdisjoint(owed):
                    told.update(owed)
                    yield self._finding(role, owed, other)
            targets: dict[object, list[Situation]] = {}
            for event, move in (pair for situation in doubt for pair in self._moves(situation).items()):
                if role in event[1:3] or event.requires:
                    targets.setdefault(event if role in event[1:3] else event.requires, []).append(
                        move.target
                    )
            for starts in targets.values():
                if frozenset(new := self._unseen(role, starts, False)) not in seen:
                    seen.add(frozenset(new))
                    doubts.append(new)

    def _conflicts(self, role: str, doubt: list[Situation]) -> Iterator[tuple[list[int], Situation]]:
        """Messages of which the role must send one, and a situation that looks the same but allows none."""
        for situation in doubt:
            moves = self._moves(situation)
            if not moves or any(event.sender != role for event in moves) or self._may_end(situation):
                continue
            self._hearsay.spend(len(doubt))
            owed = [move.message for move in moves.values()]
            for other in doubt:
                if self._is_at_odds(role, {event[:3] for event in moves}, owed[0], other):
                    yield owed, other
                    break

    def _may_end(self, situation: Situation) -> bool:
        return any(self._hearsay.outlook(state).may_end for state in situation)

    def _is_at_odds(self, role: str, acts: set[object], message: int, other: Situation) -> bool:
        moves, skeleton = self._moves(other), self._hearsay.space.game.skeleton
        if any(event[:3] in acts for event in moves):
            return False
        # That the message must wait for another branch is only the order in which they were walked.
        if any(skeleton.are_concurrent(message, move.message) for move in moves.values()):
            return False
        return any(event.receiver == role for event in moves) or acts.isdisjoint(self._sendable(role, other))

    def _finding(self, role: str, owed: list[int], other: Situation) -> Finding:
        space, messages = self._hearsay.space, self._hearsay.messages
        trace = min((space.trace_to(state) for state in sorted(other)), key=len)
        acts = few((spelt(messages[index]) for index in owed), "or")
        summary = (
            f"{role} cannot know whether to send {acts}: on one branch it must, after this trace "
            "it must not, and its own messages are the same on both"
        )
        lines = [messages[index].where for index in owed]
        return finding(
            "unknowable-choice", "warning", lines, summary, f"tell {role} which branch was taken", trace
        )
