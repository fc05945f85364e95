"""Running the judge, or a timer, on symbols. What it asks of them becomes the conditions of a way.

So a way whose conditions hold gives just what the judge would, the words of a fault included.
"""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec import structs

from streamcpn.monitor import lifespan
from streamcpn.monitor.conversation import Conversation, measured
from streamcpn.monitor.faults import Fault
from streamcpn.monitor.judge import Judge
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shapes import sketch
from streamcpn.monitor.symbols import Symbol, call
from streamcpn.monitor.terms import MESSAGE, Traced
from streamcpn.monitor.tracing import Stage
from streamcpn.net.message import Message

Way = Traced
"""It gives False if its conditions lead to something that has to be worked out each time."""


def learn_step(rules: Rules, before: Conversation, names: tuple[str, ...], message: Message) -> Way:
    """The way gives a Ruling, which has yet to note the message's id and transmission time."""
    stage = Stage(rules, names, message)

    def step() -> Any:
        ruling = Judge(stage.rules).decide(stage.conversation(before), stage.message(message), late=False)
        now, heard = ruling.conversation, _unasked(stage, MESSAGE)
        if ruling.replaced or not _close(stage, rules, before, now, ruling.faults):
            return False
        if ruling.waited is not None:
            kind = message.performative.casefold()
            now.response_times = _unasked(stage, call(measured, now.response_times, kind, ruling.waited))
        return structs.replace(ruling, message=heard)

    return _trace(stage, step)


def learn_wake(rules: Rules, before: Conversation) -> Way:
    """The way gives what `lifespan.fire` does while more input may come."""
    stage = Stage(rules, before.names, None)

    def wake() -> Any:
        now, faults = lifespan.fire(stage.conversation(before), stage.rules, final=False)
        return _close(stage, rules, before, now, faults) and (now, faults)

    return _trace(stage, wake)


def _trace(stage: Stage, work: Callable[[], Any]) -> Way:
    try:
        result = work()
    except TypeError:
        result = False
    return stage.trace.close(result)


def _unasked(stage: Stage, term: tuple[Any, ...]) -> Any:
    return Symbol(stage.trace, term, None)


def _close(
    stage: Stage, rules: Rules, before: Conversation, now: Conversation, faults: Sequence[Fault]
) -> bool:
    """Give the staged conversation its new shape, and tell whether the result stands for all like it."""
    # Other words would hold the symbols' own names, and several culprits are listed by their spelling.
    if not all(isinstance(fault.summary, Symbol) and len(fault.blame) < 2 for fault in faults):
        return False
    if faults and not stage.has_no_agent_named_as_a_role():
        return False
    if (found := sketch(now.runs, ignore_case=False)) is None:
        return False
    now.filled, now.shape, now.names, now.values = (), found[0].folding(rules.ignore_case), found[1], found[2]
    now.timed = stage.field("c", "timed", before.timed)
    now.pardons = stage.field("c", "pardons", before.pardons)
    return True
