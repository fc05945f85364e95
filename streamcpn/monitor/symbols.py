"""Stand-ins for times, values and agents, which write down every question that is asked of them.

A symbol is no number, so any use that it cannot write down raises TypeError and spoils the trace.
"""

import operator
from collections.abc import Callable
from itertools import chain
from typing import Any

from msgspec import Struct, structs

from streamcpn.monitor.terms import Line, Term, Traced, compile_trace


def term_of(value: Any) -> Term:
    """What builds the value again, from whatever the symbols in it stand for."""
    if isinstance(value, Symbol | Agent):
        return value.term
    if type(value) is dict:
        return ("dict", *map(term_of, chain.from_iterable(value.items())))
    if type(value) in (tuple, list):
        return (type(value).__name__, *map(term_of, value))
    if isinstance(value, Struct):
        return call(type(value), *structs.astuple(value))
    return ("constant", value)


def call(function: Callable[..., Any], *arguments: Any) -> Term:
    return ("call", function, *map(term_of, arguments))


class Trace:
    """Conditions and variables in a straight line."""

    def __init__(self, fold: Callable[[str], str] | None) -> None:
        self.fold = fold
        """Agents sort by it; None where their order is of no account."""
        self._lines: dict[Line, None] = {}
        self._variables: dict[Term, Term] = {}

    def require(self, condition: Term, truth: bool) -> bool:
        self._lines[condition, truth] = None
        return truth

    def let(self, term: Term, value: Any) -> "Symbol":
        self._lines[term, None] = None
        return Symbol(self, self._variables.setdefault(term, ("variable", len(self._variables))), value)

    def close(self, result: Any) -> Traced:
        return compile_trace(list(self._lines), term_of(result))


class Symbol:
    __slots__ = ("_trace", "term", "value")

    def __init__(self, trace: Trace, term: Term, value: Any) -> None:
        self._trace = trace
        self.term = term
        self.value = value

    def is_(self, singleton: object) -> bool:
        return self._trace.require(("is", self.term, ("constant", singleton)), self.value is singleton)

    def _operand(self, other: object) -> tuple[Term, Any]:
        if isinstance(other, Symbol):
            return other.term, other.value
        if other is not None and type(other) is not int:
            raise TypeError
        return ("constant", other), other

    def _ask(self, sign: str, compare: Callable[[Any, Any], bool], other: object) -> bool:
        term, value = self._operand(other)
        truth = compare(self.value, value)
        if term == self.term or (value is None and not isinstance(other, Symbol)):
            return truth
        return self._trace.require((sign, self.term, term), truth)

    def __lt__(self, other: object) -> bool:
        return self._ask("<", operator.lt, other)

    def __gt__(self, other: object) -> bool:
        return self._ask(">", operator.gt, other)

    def __le__(self, other: object) -> bool:
        return not self > other

    def __ge__(self, other: object) -> bool:
        return not self < other

    def __eq__(self, other: object) -> bool:
        return self._ask("==", operator.eq, other)

    def __hash__(self) -> int:
        # All alike, so that a dict has to ask whether two are equal.
        return 0

    def __bool__(self) -> bool:
        return self._trace.require(self.term, bool(self.value))

    def __add__(self, other: object) -> "Symbol":
        term, value = self._operand(other)
        if term == ("constant", 0):
            return self
        return Symbol(self._trace, ("+", self.term, term), self.value + value)

    def __sub__(self, other: object) -> "Symbol":
        term, value = self._operand(other)
        return Symbol(self._trace, ("-", self.term, term), self.value - value)

    def __neg__(self) -> "Symbol":
        return Symbol(self._trace, ("-", ("constant", 0), self.term), -self.value)

    def __str__(self) -> str:
        raise TypeError


class Agent(str):
    """Differs from every other agent of its trace, however case is folded."""

    term: Term
    value: str
    _trace: Trace

    def __new__(cls, trace: Trace, number: int, value: str) -> "Agent":
        agent = super().__new__(cls, f"\0{number}")
        agent._trace, agent.term, agent.value = trace, ("name", number), value
        return agent

    def __str__(self) -> str:
        return self

    def __gt__(self, other: str) -> bool:
        if not isinstance(other, Agent):
            raise TypeError
        return other < self

    def __lt__(self, other: str) -> bool:
        fold = self._trace.fold
        if not isinstance(other, Agent):
            raise TypeError
        if fold is None:
            return self.term < other.term
        return self._trace.require(
            ("<", call(fold, self), call(fold, other)), fold(self.value) < fold(other.value)
        )
