"""Guesses a source's mapping from sample records: by the fields' names, held against how they behave."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamcpn.times import TimeError, parse_time
from streamcpn.wire.formats import parser_for
from streamcpn.wire.mapping import scope_of
from streamcpn.wire.raw import DecodeError, RawRecord
from streamcpn.wire.selectors import Scope, Steps, write_path
from streamcpn.wire.slots import CASE, plain_name, slot_of
from streamcpn.wire.spec import SourceSpec
from streamcpn.wire.values import parse_json

Column = dict[int, Any]
"""A field's value in each record that has it."""

_DEPTH = 4
_NAMES = {
    "conversation_id": "conversationid correlationid sagaid sessionid session caseid case threadid traceid",
    "performative": "performative eventtype messagetype msgtype type event eventname kind action activity "
    "command method verb operation op step status state",
    "sender": "sender from source src producer service publisher origin actor agent author",
    "receivers": "receivers receiver to recipients recipient destination dest dst target",
    "timestamp": "timestamp time ts eventtime occurredat sentat createdat datetime at date",
    "message_id": "messageid eventid msgid",
    "content": "content payload data body message",
}
_LIKELY_TIMES = range(parse_time("1990-01-01"), parse_time("2100-01-01"))


@dataclass
class Proposal:
    format: str = "auto"
    mapping: dict[str, str] = field(default_factory=dict)
    examples: dict[str, Any] = field(default_factory=dict)
    """One value of each mapped part."""
    is_json_rpc: bool = False


def propose(records: list[RawRecord]) -> Proposal:
    """A part for which no field is a likely guess is left out."""
    scopes = list(_scopes(records, "auto"))
    events = sum("specversion" in scope["value"] for scope in scopes)
    events += sum(any(name == "ce_type" for name, _ in record.headers) for record in records)
    proposal = Proposal("cloudevents" if 2 * events > len(records) else "auto")
    scopes = list(_scopes(records, proposal.format))
    columns: dict[Steps, Column] = defaultdict(dict)
    for index, scope in enumerate(scopes):
        for root in ("value", "headers", "key"):
            for steps, value in _leaves(scope[root], (root,)):
                columns[steps][index] = value
    proposal.is_json_rpc = any(steps[-1] == "jsonrpc" for steps in columns)
    _Chooser(columns, len(scopes), proposal).choose_all()
    if scopes and CASE not in scopes[0]["value"]:
        held = (name for name in _NAMES["content"].split() if 2 * _count(scopes, name) > len(scopes))
        proposal.mapping["content"] = next((f"value.{name}" for name in held), "value")
    return proposal


def _count(scopes: list[Scope], name: str) -> int:
    return sum(name in scope["value"] for scope in scopes)


def _scopes(records: list[RawRecord], format: str) -> Iterator[Scope]:
    parse = parser_for(SourceSpec(format=format), Path())
    for record in records:
        with suppress(DecodeError):
            if isinstance(value := parse(record), dict):
                yield scope_of(value, record)


def _leaves(value: Any, steps: Steps) -> Iterator[tuple[Steps, Any]]:
    if isinstance(value, str) and value.startswith("{"):
        with suppress(DecodeError):
            value = parse_json(value)
    if isinstance(value, dict):
        for name, each in value.items() if len(steps) <= _DEPTH else ():
            if not ('"' in name and "'" in name):
                yield from _leaves(each, (*steps, name))
    elif isinstance(value, list):
        if value and all(isinstance(each, str) for each in value):
            yield steps, tuple(value)
    elif value not in (None, "") and not isinstance(value, bool):
        yield steps, value


class _Chooser:
    def __init__(self, columns: dict[Steps, Column], size: int, proposal: Proposal) -> None:
        self._free = {steps: column for steps, column in columns.items() if 2 * len(column) > size}
        self._size = size
        self._proposal = proposal
        self._conversations: Column = {}

    def choose_all(self) -> None:
        self._choose("timestamp", lambda steps, column: _is_time(column), _is_time)
        self._choose("message_id", None, lambda column: len(set(column.values())) > 0.9 * len(column))
        self._choose("sender", None, _is_text)
        self._choose(
            "receivers", None, lambda column: all(isinstance(x, str | tuple) for x in column.values())
        )
        self._conversations = self._choose("conversation_id", _identifies, _repeats)
        self._choose("performative", lambda steps, column: self._variety(column), self._variety)

    def _choose(
        self, slot: str, merit: Callable[[Steps, Column], float] | None, fits: Callable[[Column], float]
    ) -> Column:
        """The default name wins; then a usual name whose values fit; then whatever has the most merit."""
        names = _NAMES[slot].split()

        def rank(steps: Steps) -> tuple[float, ...] | None:
            column, name = self._free[steps], plain_name(str(steps[-1]))
            if len(steps) == 2 and slot_of(steps[-1]) == slot and steps[0] == "value":
                return (3,)
            if name in names and fits(column):
                return (2, round(len(column) / self._size, 1), -len(steps), -names.index(name))
            score = merit(steps, column) * len(column) if merit and fits(column) else 0
            return (1, score, -len(steps), steps[0] == "value") if score else None

        ranks = {steps: found for steps in self._free if (found := rank(steps))}
        if not ranks:
            return {}
        best = max(ranks, key=ranks.__getitem__)
        column = self._free.pop(best)
        self._proposal.mapping[slot] = write_path(best)
        example = next(iter(column.values()))
        self._proposal.examples[slot] = ", ".join(example) if isinstance(example, tuple) else example
        return column

    def _variety(self, column: Column) -> float:
        """A kind changes within a conversation, and comes again in others."""
        if not _is_text(column):
            return 0
        pairs = {(self._conversations.get(index), value) for index, value in column.items()}
        conversations, kinds = len({each for each, _ in pairs}), len(set(column.values()))
        if kinds < 2 or (self._conversations and len(pairs) == conversations):
            return 0
        return (len(pairs) / len(column)) * (1.01 - kinds / len(pairs))


def _is_text(column: Column) -> bool:
    return all(isinstance(value, str) for value in column.values())


def _repeats(column: Column) -> bool:
    return len(set(column.values())) < len(column) and all(type(x) in (str, int) for x in column.values())


def _identifies(steps: Steps, column: Column) -> float:
    """Of the ids that repeat, the one with the most values is the narrowest: the order, not the customer."""
    is_id = plain_name(str(steps[-1])).endswith(("id", "key", "ref", "number", "no"))
    distinct = len(set(column.values()))
    nearly_unique = len(column) > 20 and distinct > 0.9 * len(column)
    return 0 if nearly_unique else distinct * (1 if is_id else 0.001)


def _is_time(column: Column) -> bool:
    times = 0
    for value in column.values():
        with suppress(TimeError):
            times += parse_time(value) in _LIKELY_TIMES
    return times > 0.8 * len(column)
