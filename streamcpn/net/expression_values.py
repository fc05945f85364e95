"""The operators and functions of expressions, on JSON values. One with no value raises one of FAILURES."""

import math
import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import re2

from streamcpn.net.expression_paths import MISSING, descend
from streamcpn.times import parse_duration, parse_time

FAILURES = (LookupError, TypeError, ValueError, ArithmeticError, RecursionError)
_TYPES = {bool: "bool", int: "int", float: "double", str: "string", dict: "map", list: "list", tuple: "list"}


def present(value: Any) -> Any:
    if value is MISSING:
        raise LookupError
    return value


def number(value: Any) -> int | float:
    # An integer too large for a double raises OverflowError, so that products cannot grow without end.
    if type(value) in (int, float) and math.isfinite(value):
        finite: int | float = value
        return finite
    raise TypeError


def truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError
    return value


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value


def elements(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple | dict):
        raise TypeError
    return list(value)


def equal(left: Any, right: Any) -> bool:
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return len(left) == len(right) and all(map(equal, left, right))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(equal(value, right[key]) for key, value in left.items())
    return bool(left == right) and isinstance(left, bool) == isinstance(right, bool)


def without_case(value: Any) -> Any:
    if isinstance(value, list):
        return [without_case(each) for each in value]
    return value.casefold() if isinstance(value, str) else value


def index(container: Any, step: Any) -> Any:
    return present(descend(container, (step,)))


def _ordering(compare: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    def ordered(left: Any, right: Any) -> bool:
        return compare(left, text(right)) if isinstance(left, str) else compare(number(left), number(right))

    return ordered


def _arithmetic(combine: Callable[[Any, Any], Any]) -> Callable[[Any, Any], int | float]:
    return lambda left, right: number(combine(number(left), number(right)))


def _add(left: Any, right: Any) -> Any:
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return [*left, *right]
    return left + text(right) if isinstance(left, str) else number(number(left) + number(right))


def _remainder(left: float, right: float) -> float:
    return abs(left) % abs(right) * (-1 if left < 0 else 1)


@lru_cache(1000)
def compile_pattern(pattern: str) -> Any:
    """RE2 takes time in step with the text, so no message can make a pattern hang. Raises ValueError."""
    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(pattern, options)
    except re2.error as error:
        reason = error.args[0]
        raise ValueError(reason.decode(errors="replace") if isinstance(reason, bytes) else reason) from None


def _capture(subject: Any, pattern: Any) -> str:
    found = compile_pattern(pattern).search(text(subject))
    if found is None:
        raise LookupError
    return text(found[1 if found.re.groups else 0])


def _string(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else str(number(value))


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "==": equal,
    "!=": lambda left, right: not equal(left, right),
    "<": _ordering(operator.lt),
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
    "in": lambda value, within: any(equal(value, each) for each in elements(within)),
    "+": _add,
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "%": _arithmetic(_remainder),
}
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "size": (1, len),
    "int": (1, lambda value: int(value if isinstance(value, str) else number(value))),
    "double": (1, lambda value: number(float(value if isinstance(value, str) else number(value)))),
    "string": (1, _string),
    "type": (1, lambda value: _TYPES.get(type(value), "null")),
    "timestamp": (1, parse_time),
    "duration": (1, lambda value: parse_duration(text(value))),
    "lowerAscii": (1, lambda value: text(value).lower()),
    "startsWith": (2, lambda value, part: text(value).startswith(text(part))),
    "endsWith": (2, lambda value, part: text(value).endswith(text(part))),
    "contains": (2, lambda value, part: text(part) in text(value)),
    "matches": (2, lambda value, pattern: compile_pattern(pattern).search(text(value)) is not None),
    "capture": (2, _capture),
}
"""By name, the number of arguments and the function. `x.f(y)` is `f(x, y)`."""
