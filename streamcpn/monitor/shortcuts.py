"""Steps and timers, learnt once for a shape (`lessons`) and then taken without the net."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from streamcpn.errors import LimitExceededError
from streamcpn.monitor.conversation import Conversation, is_repeat, measure, unheard
from streamcpn.monitor.faults import Fault
from streamcpn.monitor.judge import Ruling
from streamcpn.monitor.lessons import Way, learn_step, learn_wake
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shapes import LONGEST_TEXT, MOST_AGENTS, MOST_REAL_WEIGHT, sketch
from streamcpn.net.message import Message

_Situation = tuple[Any, ...]

_MOST_SITUATIONS = 30_000
_MOST_WAYS = 12
_LESSON_PRICE = 30
_FIRST_LESSONS = 2_000
"""Past these, a lesson is earned by `_LESSON_PRICE` misses, so traffic that never repeats loses little."""
_LEARNT: WeakKeyDictionary[Rules, dict[_Situation, list[Way]]] = WeakKeyDictionary()


class Shortcuts:
    """Monitors with the same rules share what they learn."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._ways = _LEARNT.setdefault(rules, {})
        self._credit = _FIRST_LESSONS * _LESSON_PRICE
        self._enabled = rules.shortcuts != "never" and rules.limits.state_bytes >= MOST_REAL_WEIGHT

    def prepare(self, conversation: Conversation) -> None:
        """Give a conversation that the judge has just made its shape, if it can have one."""
        if self._enabled and (found := sketch(conversation.filled, self._rules.ignore_case)):
            conversation.shape, conversation.names, conversation.values = found
            conversation.filled = ()

    def take(self, before: Conversation | None, message: Message) -> Ruling | None:
        """What `Judge.rule` would give, or None if the message needs it. It must not be late."""
        before = before or unheard(message)
        if (found := self._situation(before, message)) is None:
            return None
        situation, names = found
        ruling: Ruling | None = self._follow(situation, before, names, message)
        if not ruling or (
            message.message_id is not None and is_repeat(ruling.conversation, message.message_id)
        ):
            return None
        if message.received_at is not None and ruling.taken:
            measure(ruling.conversation, message, None)
        return ruling

    def fire(self, before: Conversation) -> tuple[Conversation, list[Fault]] | None:
        """What `lifespan.fire` would give while more input may come, or None if the timer needs it."""
        if before.shape is None:
            return None
        return self._follow((before.shape, before.status), before, before.names, None) or None

    def known(self, before: Conversation | None, message: Message) -> Sequence[Way]:
        """The ways that `take` would try."""
        found = self._situation(before or unheard(message), message)
        return self._ways.get(found[0], ()) if found else ()

    def _situation(self, before: Conversation, message: Message) -> tuple[_Situation, tuple[str, ...]] | None:
        """All that a way takes for granted; and the agents, with the message's new ones."""
        if (before.shape is None and before.step) or message.reply_to:
            return None
        if message.claimed_time is not None:
            return None
        names, sender, receivers = before.names, message.sender, message.receivers
        if before.pardons and self._rules.key(sender or "") in before.pardons:
            return None
        if len(receivers) == 1 and sender in names and receivers[0] in names:
            parties: object = names.index(sender) * 64 + names.index(receivers[0])
        elif (cast := self._cast(names, message)) is not None:
            names = cast
            parties = (sender and names.index(sender), *map(names.index, receivers))
        else:
            return None
        situation = (
            before.shape,
            before.status,
            message.performative,
            message.protocol,
            parties,
            message.reply_by is None,
            message.received_at is None,
            message.timed,
        )
        return situation, names

    def _cast(self, names: tuple[str, ...], message: Message) -> tuple[str, ...] | None:
        """The agents with the message's new ones; None if there are too many, or one has two spellings."""
        if len(message.receivers) > MOST_AGENTS:
            return None
        speakers = () if message.sender is None else (message.sender,)
        cast = tuple(dict.fromkeys(names + speakers + message.receivers))
        if len(cast) > len(names):
            if len(cast) > MOST_AGENTS or "" in cast or max(map(len, cast)) > LONGEST_TEXT:
                return None
            if self._rules.ignore_case and len(set(map(str.casefold, cast))) < len(cast):
                return None
        return cast

    def _follow(
        self, situation: _Situation, before: Conversation, names: tuple[str, ...], message: Message | None
    ) -> Any:
        try:
            for way in self._ways.get(situation, ()):
                if (result := way.run(before, names, before.values, message)) is not None:
                    return result
            if not self._may_learn(situation, message):
                return None
            rules = self._rules
            way = learn_step(rules, before, names, message) if message else learn_wake(rules, before)
            self._ways[situation].append(way)
            return way.run(before, names, before.values, message)
        except LimitExceededError:
            # A guard has passed its limit, which the judge reports.
            return None

    def _may_learn(self, situation: _Situation, message: Message | None) -> bool:
        """Also pays for the lesson."""
        self._credit += 1
        longest = max(len(message.performative), len(message.protocol or "")) if message else 0
        if not self._enabled or longest > LONGEST_TEXT:
            return False
        if len(self._ways) > _MOST_SITUATIONS:
            self._ways.clear()
        is_new = situation not in self._ways
        ways = self._ways.setdefault(situation, [])
        if (is_new and self._rules.shortcuts == "repeated") or len(ways) >= _MOST_WAYS:
            return False
        if self._credit < _LESSON_PRICE:
            return False
        self._credit -= _LESSON_PRICE
        return True
