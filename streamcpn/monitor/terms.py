"""What a trace is written in, and how it becomes a Python function. The native extension reads the same.

A term is a tuple that begins with its kind:

    ("constant", value)     ("field", "c" or "m", name)     ("message",)
    ("name", number)        ("value", number)               ("variable", number)
    (sign, left, right)     ("call", function, *terms)      ("tuple" or "list", *terms)
    ("dict", key, value, key, value, ...)

`c` is the conversation and `m` the message. Names are the conversation's agents with the message's new ones.
"""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec import Struct

Term = tuple[Any, ...]
Line = tuple[Term, bool | None]
"""A condition and the truth that it must have; or, with None, the next variable's value."""

MESSAGE: Term = ("message",)


class Traced(Struct, frozen=True, eq=False):
    lines: tuple[Line, ...]
    result: Term
    run: Callable[..., Any]
    """Takes `c, names, values, m`. Gives None wherever a condition does not hold."""


def compile_trace(lines: Sequence[Line], result: Term) -> Traced:
    source, body, variables = _Source(), [], 0
    for term, truth in lines:
        if truth is None:
            body.append(f"v{variables} = {source.of(term)}")
            variables += 1
        else:
            body.append(f"if {'not ' if truth else ''}{source.of(term)}: return None")
    body.append(f"return {source.of(result)}")
    exec("\n ".join(["def traced(c, names, values, m):", *body]), source.constants)
    return Traced(tuple(lines), result, source.constants["traced"])


class _Source:
    """Signs, numbers and this package's own names: all of a user's text is passed in as a constant."""

    def __init__(self) -> None:
        self.constants: dict[str, Any] = {}

    def of(self, term: Term) -> str:
        match term:
            case ("constant", value):
                return self._constant(value)
            case ("field", owner, name):
                return f"{owner}.{name}"
            case ("message",):
                return "m"
            case ("name" | "value" as kind, number):
                return f"{kind}s[{number}]"
            case ("variable", number):
                return f"v{number}"
            case ("call", function, *arguments):
                return f"{self._constant(function)}({self._listed(arguments)})"
            case ("tuple", *items):
                return f"({self._listed(items)})"
            case ("list", *items):
                return f"[{self._listed(items)}]"
            case ("dict", *items):
                pairs = zip(items[::2], items[1::2], strict=True)
                return "{" + ", ".join(f"{self.of(key)}: {self.of(value)}" for key, value in pairs) + "}"
        sign, left, right = term
        return f"({self.of(left)} {sign} {self.of(right)})"

    def _listed(self, terms: Sequence[Term]) -> str:
        return "".join(f"{self.of(term)}, " for term in terms)

    def _constant(self, value: Any) -> str:
        if value is None or type(value) in (bool, int):
            return repr(value)
        self.constants[name := f"k{len(self.constants)}"] = value
        return name
