"""Python's traces, in the form in which the extension takes them."""

from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import Struct

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.judge import Ruling
from streamcpn.monitor.terms import Line, Term, Traced
from streamcpn.monitor.verdicts import Expected
from streamcpn.net.message import Message
from streamcpn.store.formats import encode_conversation

_COUNTS = (
    *("started_at", "updated_at", "quiet_since", "due"),
    *("step", "rested", "violations", "errors", "twin"),
)
_FALSE = ("constant", False)
_SETTLED = ("mode", "status", "shape", "protocol", "protocol_version", "silent")


class StepOutcome(Struct):
    """The conversation's other fields pass through a learnt step unchanged."""

    specimen: bytes
    """A stored conversation that has the step's mode, status and shape."""
    counts: dict[str, Term]
    names: list[int]
    values: list[Term]
    kind: str
    waited: Term


class CensusOutcome(Struct):
    marking: dict[str, list[dict[str, Term]]]
    tokens: bytes
    roles: dict[str, list[Term]]
    expected: list[dict[str, Term]]


class Lesson(Struct):
    lines: list[Line]
    outcome: StepOutcome | CensusOutcome | None
    """None where Python must do the work each time."""


def step_lesson(way: Traced, message: Message) -> Lesson:
    if way.result == _FALSE:
        return Lesson(_lines(way), None)
    ruling = _fields(way.result, Ruling)
    # Python reports the faults, and looks for a better order where there is doubt.
    if (ruling["faults"], ruling["doubtful"], ruling["taken"]) != (("tuple",), _FALSE, ("constant", True)):
        return Lesson(_lines(way), None)
    now = _fields(ruling["conversation"], Conversation)
    specimen = Conversation("", 0, 0, 0, **{name: now[name][1] for name in _SETTLED})
    outcome = StepOutcome(
        encode_conversation(specimen),
        {name: now[name] for name in _COUNTS},
        [number for _, number in now["names"][1:]],
        list(now["values"][1:]),
        message.performative.casefold(),
        ruling["waited"],
    )
    return Lesson(_lines(way), outcome)


def census_lesson(census: Traced) -> Lesson:
    if census.result == ("tuple",):
        return Lesson(_lines(census), None)
    _, marking, tokens, roles, expected = census.result
    outcome = CensusOutcome(
        _by_name(marking, lambda colours: [_by_name(each, tuple) for each in colours[1:]]),
        msgspec.json.encode(_by_name(tokens, lambda count: count[1])),
        _by_name(roles, lambda agents: list(agents[1:])),
        [_fields(each, Expected) for each in expected[1:]],
    )
    return Lesson(_lines(census), outcome)


def _fields(call: Term, kind: type[Struct]) -> dict[str, Term]:
    return dict(zip(kind.__struct_fields__, call[2:], strict=True))


def _by_name(mapping: Term, convert: Callable[[Term], Any]) -> dict[str, Any]:
    return {name: convert(term) for (_, name), term in zip(mapping[1::2], mapping[2::2], strict=True)}


def _lines(traced: Traced) -> list[Line]:
    return [(_without_folding_calls(term), truth) for term, truth in traced.lines]


def _without_folding_calls(term: Term) -> Term:
    """So that agents are compared without a call into Python."""
    match term:
        case ("<", ("call", fold, left), ("call", _, right)) if fold in (str, str.casefold):
            return ("<", left, right) if fold is str else ("<", ("fold", left), ("fold", right))
    return term
