"""Stand-ins for times, values and agents, which write down every question that is asked of them.

A symbol is no number, so any use that it cannot write down raises TypeError and spoils the trace.
"""

import operator
from collections.abc import Callable
from typing import Any

from msgspec import Struct, structs


class Trace:
    """Straight-line Python. It is made of operators, indexes and names from this package alone:
    every string, and so all of a user's text, is passed in as a constant."""

    def __init__(self, fold: Callable[[str], str] | None) -> None:
        self.fold = fold
        """Agents sort by it; None where their order is of no account."""
        self._lines: dict[str, None] = {}
        self._constants: dict[str, Any] = {}
        self._variables: dict[str, str] = {}

    def require(self, condition: str, outcome: bool) -> bool:
        self._lines[f"if {'not ' if outcome else ''}({condition}): return None"] = None
        return outcome

    def let(self, code: str) -> str:
        variable = self._variables.setdefault(code, f"v{len(self._variables)}")
        self._lines[f"{variable} = {code}"] = None
        return variable

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A symbol for a result that the trace hands on and asks nothing of."""
        return Symbol(self, f"{self.constant(function)}{self.code(arguments)}", None)

    def constant(self, value: Any) -> str:
        name = next((name for name, known in self._constants.items() if known is value), None)
        name = name or f"k{len(self._constants)}"
        self._constants[name] = value
        return name

    def code(self, value: Any) -> str:
        """An expression that builds the value again, from whatever the symbols in it stand for."""
        if isinstance(value, Symbol | Agent):
            return value.code
        if value is None or type(value) in (bool, int):
            return repr(value)
        if type(value) is dict:
            return "{" + ", ".join(f"{self.code(k)}: {self.code(v)}" for k, v in value.items()) + "}"
        if type(value) in (tuple, list):
            items = "".join(f"{self.code(each)}, " for each in value)
            return f"({items})" if type(value) is tuple else f"[{items}]"
        if isinstance(value, Struct):
            return f"{self.constant(type(value))}{self.code(structs.astuple(value))}"
        return self.constant(value)

    def function(self, parameters: str, result: Any) -> Callable[..., Any]:
        """It gives None wherever a question would be answered otherwise than it was in the trace."""
        body = "\n ".join((*self._lines, f"return {self.code(result)}"))
        namespace = dict(self._constants)
        exec(f"def traced({parameters}):\n {body}", namespace)
        traced: Callable[..., Any] = namespace["traced"]
        return traced


class Symbol:
    __slots__ = ("_trace", "code", "value")

    def __init__(self, trace: Trace, code: str, value: Any) -> None:
        self._trace = trace
        self.code = code
        self.value = value

    def _operand(self, other: object) -> tuple[str, Any]:
        if isinstance(other, Symbol):
            return other.code, other.value
        if other is not None and type(other) is not int:
            raise TypeError
        return repr(other), other

    def _ask(self, sign: str, compare: Callable[[Any, Any], bool], other: object) -> bool:
        code, value = self._operand(other)
        outcome = compare(self.value, value)
        if code == self.code or (value is None and not isinstance(other, Symbol)):
            return outcome
        return self._trace.require(f"{self.code} {sign} {code}", outcome)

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
        return self._trace.require(self.code, bool(self.value))

    def __add__(self, other: object) -> "Symbol":
        code, value = self._operand(other)
        return self if code == "0" else Symbol(self._trace, f"({self.code} + {code})", self.value + value)

    def __sub__(self, other: object) -> "Symbol":
        code, value = self._operand(other)
        return Symbol(self._trace, f"({self.code} - {code})", self.value - value)

    def __str__(self) -> str:
        raise TypeError


class Agent(str):
    """Differs from every other agent of its trace, however case is folded."""

    code: str
    value: str
    _trace: Trace

    def __new__(cls, trace: Trace, number: int, value: str) -> "Agent":
        agent = super().__new__(cls, f"\0{number}")
        agent._trace, agent.code, agent.value = trace, f"names[{number}]", value
        return agent

    def __str__(self) -> str:
        return self

    def __lt__(self, other: str) -> bool:
        trace, fold = self._trace, self._trace.fold
        if not isinstance(other, Agent):
            raise TypeError
        if fold is None:
            return self.code < other.code
        call = trace.constant(fold)
        return trace.require(
            f"{call}({self.code}) < {call}({other.code})", fold(self.value) < fold(other.value)
        )
