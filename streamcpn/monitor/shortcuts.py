"""Faultless steps, learnt once for a shape and then taken without the net.

A step is learnt by running the judge on symbols. What it asked of them becomes the step's conditions,
so a shortcut that applies gives just what the judge would. Everything else is left to the judge.
"""

from collections.abc import Callable
from typing import Any, Literal
from weakref import WeakKeyDictionary

from streamcpn.monitor.conversation import Conversation, is_repeat, measure, measured, unheard
from streamcpn.monitor.judge import Judge
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shapes import LONGEST_TEXT, MOST_AGENTS, MOST_REAL_WEIGHT, sketch
from streamcpn.monitor.tracing import PARAMETERS, Stage
from streamcpn.net.message import Message

Step = tuple[Conversation, int | None]
"""The conversation after a message, and the response time if that was a reply."""
Way = Callable[..., Step | Literal[False] | None]
"""None if its conditions do not hold; False if they lead to something that only the judge can do."""

_MOST_SITUATIONS = 30_000
_MOST_WAYS = 12
_LESSON_PRICE = 30
_FIRST_LESSONS = 2_000
"""Past these, a lesson is earned by `_LESSON_PRICE` misses, so traffic that never repeats loses little."""
_LEARNT: WeakKeyDictionary[Rules, dict[tuple[Any, ...], list[Way]]] = WeakKeyDictionary()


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

    def take(self, before: Conversation | None, message: Message) -> Step | None:
        """None if the message needs the judge. It must not be late."""
        if before is None:
            before = unheard(message)
        elif before.shape is None or (
            before.pardons and self._rules.key(message.sender or "") in before.pardons
        ):
            return None
        if message.reply_to or message.claimed_time is not None:
            return None
        names, sender, receivers = before.names, message.sender, message.receivers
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
        for way in self._ways.get(situation, ()):
            if (step := way(before, names, before.values, message)) is not None:
                break
        else:
            step = self._learn(situation, before, names, message)
        if not step or (message.message_id is not None and is_repeat(step[0], message.message_id)):
            return None
        if message.received_at is not None:
            measure(step[0], message, None)
        return step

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

    def _learn(
        self, situation: tuple[Any, ...], before: Conversation, names: tuple[str, ...], message: Message
    ) -> Step | Literal[False] | None:
        self._credit += 1
        if not self._enabled or max(len(message.performative), len(message.protocol or "")) > LONGEST_TEXT:
            return None
        if len(self._ways) > _MOST_SITUATIONS:
            self._ways.clear()
        is_new = situation not in self._ways
        ways = self._ways.setdefault(situation, [])
        if (is_new and self._rules.shortcuts == "repeated") or len(ways) >= _MOST_WAYS:
            return None
        if self._credit < _LESSON_PRICE:
            return None
        self._credit -= _LESSON_PRICE
        ways.append(self._trace(before, names, message))
        return ways[-1](before, names, before.values, message)

    def _trace(self, before: Conversation, names: tuple[str, ...], message: Message) -> Way:
        stage = Stage(self._rules, names, message)
        try:
            ruling = Judge(stage.rules).decide(stage.conversation(before), stage.message(message), late=False)
        except TypeError:
            return stage.trace.function(PARAMETERS, False)
        now = ruling.conversation
        found = None if ruling.faults or ruling.doubtful else sketch(now.runs, ignore_case=False)
        if found is None:
            return stage.trace.function(PARAMETERS, False)
        now.filled, now.names, now.values = (), found[1], found[2]
        now.shape = found[0].folding(self._rules.ignore_case)
        now.timed = stage.field("c", "timed", before.timed)
        now.pardons = stage.field("c", "pardons", before.pardons)
        if ruling.waited is not None:
            kind = message.performative.casefold()
            now.response_times = stage.trace.call(measured, now.response_times, kind, ruling.waited)
        return stage.trace.function(PARAMETERS, (now, ruling.waited))
