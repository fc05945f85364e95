"""One conversation in the making, by a random walk over the board."""

from collections.abc import Iterator
from functools import cached_property
from random import Random
from typing import NamedTuple

from streamcpn.net.expression import compile_expression
from streamcpn.net.message import Message
from streamcpn.net.model import Count, Net
from streamcpn.simulate.board import Board, Chance, Thread
from streamcpn.simulate.speech import Speaker
from streamcpn.simulate.taking import Outcome, Taker, deadline, earliest
from streamcpn.simulate.wishes import Wishes
from streamcpn.times import MILLISECOND

GUESSES = 16
_USUAL_LENGTH = 20
_MOST_READINGS = 32
_PAUSES_PER_DEADLINE = 15


class Stage:
    """What all the conversations of one protocol share."""

    def __init__(self, net: Net, reuse_ids: bool) -> None:
        self.net = net
        self.reuse_ids = reuse_ids

    @cached_property
    def board(self) -> Board:
        return Board(self.net)

    @cached_property
    def wishes(self) -> Wishes:
        return Wishes(self.net)

    @cached_property
    def taker(self) -> Taker:
        return Taker(self.board, self.wishes)

    @cached_property
    def openings(self) -> set[str]:
        """The kinds that can begin a conversation, in lower case."""
        chances = self.board.chances(self.board.start, is_first=True)
        return {kind.casefold() for each in chances for kind in each.place.kinds}

    @cached_property
    def longest(self) -> int:
        """A walk that is not over by then is given up."""
        counts = {
            each.counter: each.enough
            for t in self.net.transitions
            for each in t.actions
            if isinstance(each, Count)
        }
        demanded = sum(counts.values()) + sum(max(0, group.least - 1) for group in self.net.groups)
        return min(100 + (3 + demanded) * len(self.net.messages), 20_000)


class Tempo(NamedTuple):
    pace: int
    """The mean pause between a conversation's messages."""
    horizon: int
    """No single wait is longer."""


class Scene:
    """With an `aim`, the kind of fault to come, it avoids exceptions and keeps all its messages' readings."""

    def __init__(self, stage: Stage, random: Random, tempo: Tempo, start: int, aim: str | None) -> None:
        self.stage = stage
        self.random = random
        self.tempo = tempo
        self.aim = aim
        self.clock = start
        self.messages: list[Message] = []
        self.root = stage.board.start
        self.chances = stage.board.chances(self.root, is_first=True)
        self.readings: list[tuple[Thread, list[Chance]]] = [(self.root, self.chances)] if aim else []
        """Where an overhearer could take the conversation to be; empty once that is no longer kept."""
        self.speaker = Speaker(stage.net, stage.wishes, random, _PAUSES_PER_DEADLINE * tempo.pace)
        self._crowd = random.choice([1, 1, 2, 3, 4])
        self._has_begun = False

    @property
    def may_end(self) -> bool:
        return self._has_begun and self.stage.board.may_end(self.root, {})

    def go_on(self) -> bool:
        """Add a legal message. False if it chose to end, or found none."""
        is_long = len(self.messages) > _USUAL_LENGTH
        options: list[tuple[float, Chance | None]] = [
            (self._weight(each, is_long), each) for each in self.chances
        ]
        options += (
            [(100 if is_long else max(0.6, sum(each for each, _ in options) / 10), None)]
            if self.may_end
            else []
        )
        ranked = sorted(
            ((self.random.expovariate(weight), n) for n, (weight, _) in enumerate(options) if weight)
        )
        for _, number in ranked:
            if (chance := options[number][1]) is None:
                break
            time = self.time_for(chance)
            for message, outcome in self.attempts(chance, time) if time is not None else ():
                if not outcome.flaws:
                    self.add(message, outcome)
                    return True
        return False

    def _weight(self, chance: Chance, is_long: bool) -> float:
        rules = chance.place.inscription
        if chance.exceeds or rules.report or rules.last_resort or self.stage.taker.is_barred(chance):
            return 0
        if chance.is_exception:
            return 1e-6 if self.aim or is_long else 0.01
        new = next((depth for depth, frame in enumerate(chance.frames) if depth and frame.key is None), None)
        if new and chance.optional:
            group = chance.frames[new].group
            most, size = (
                self.stage.net.groups[group].most,
                len(chance.frames[new - 1].thread.pools[group].threads),
            )
            # Crowds within crowds would multiply.
            crowd = self._crowd if new == len(chance.frames) - 1 else 1
            crowd = most if most and self.aim == "count-exceeded" else crowd
            return 4 if size < crowd and not is_long else 1e-6
        return 0.02 if chance.optional and is_long else 1

    def pause(self) -> int:
        pause = int(self.tempo.pace * self.random.uniform(0.2, 1.8))
        return pause - pause % MILLISECOND or pause or 1

    def limit_for(self, chance: Chance | None) -> int:
        """The first deadline of a message that is owed and that this one would not replace."""
        waits = chance is None or ((chance.optional or chance.is_exception) and deadline(chance) is None)
        owed = (each for each in self.chances if not (each.optional or each.is_exception or each.exceeds))
        dues = (deadline(each) for each in owed if waits or (chance and not chance.rivals(each)))
        return min((self.clock + self.tempo.horizon, *(due for due in dues if due is not None)))

    def time_for(self, chance: Chance | None, hasty: bool = False) -> int | None:
        """A time at which nobody is late, and the message not early unless `hasty`."""
        first = max(self.clock, (None if hasty or chance is None else earliest(chance)) or self.clock)
        limit = min(self.limit_for(chance), (chance and deadline(chance)) or first + self.tempo.horizon)
        step = min(self.pause(), (limit - first) // 8)
        return first + (step - step % MILLISECOND or step) if step > 0 else None

    def attempts(
        self, chance: Chance, time: int, aim: str | None = None, delay: int | None = None
    ) -> Iterator[tuple[Message, Outcome]]:
        """Messages that the chance could take, with or without a flaw. `delay` is their time in transit."""
        place, rules = chance.place, chance.place.inscription
        conditions = [compile_expression(each.condition) for each in rules.checks if each.report.kind == aim]
        for _ in range(GUESSES if self.stage.wishes.slots(place) else 4):
            message = self.speaker.guess(chance, time, aim)
            if place.receiver and message.reply_by is None and self.random.random() < self._reply_by_share():
                message.reply_by = time + _PAUSES_PER_DEADLINE * self.tempo.pace
            if rules.delivered_within:
                message.received_at = time + (delay or min(rules.delivered_within // 4, self.tempo.pace))
            is_heard = message.sender is None or message.sender not in message.receivers
            may_hit = (
                not conditions or rules.report or any(each.holds(message, chance.env) for each in conditions)
            )
            if is_heard and may_hit and (outcome := self.stage.taker.take(chance, message)):
                yield message, outcome

    def _reply_by_share(self) -> float:
        if self.aim == "deadline-missed" and self.readings:
            return 0.5
        return 0.3 if self.aim != "unfinished" and not self.messages else 0

    def outcomes(self, message: Message) -> list[Outcome]:
        """Of the message, in every reading."""
        take, chances = self.stage.taker.take, [each for _, chances in self.readings for each in chances]
        found = [(each, outcome) for each in chances if (outcome := take(each, message))]
        usual = [outcome for each, outcome in found if not each.place.inscription.last_resort]
        return usual if any(each.root for each in usual) else [outcome for _, outcome in found]

    def add(self, message: Message, outcome: Outcome | None = None) -> None:
        """Without an outcome that leads somewhere, the message changes nothing."""
        self.messages.append(message)
        self.clock = max(message.time, message.received_at or message.time)
        if outcome is None or outcome.root is None:
            return
        board, roots = self.stage.board, list[Thread]()
        for each in self.outcomes(message):
            if each.root is not None and not each.flaws and each.root not in roots:
                roots.append(each.root)
        self.root, self.chances, self._has_begun = outcome.root, board.chances(outcome.root, False), True
        self.readings = [
            (root, self.chances if root == self.root else board.chances(root, False))
            for root in (roots if len(roots) <= _MOST_READINGS else ())
        ]
