"""Whether guards can hold together.

Where each only compares paths with literals, trying the literals and their neighbours settles it.
Anything else is taken to be possible, so a contradiction is reported only if it is certain.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice, pairwise, product
from math import prod
from typing import Any, NamedTuple

from streamcpn.net.expression import MISSING, compile_expression, literal_of, path_key, path_of
from streamcpn.net.expression_paths import MESSAGE_FIELDS
from streamcpn.net.expression_syntax import ExpressionError, parse, substitute

_MOST_TRIES = 4096
_CONSTANTS = ("true", "false", "null")
_LOGIC = ("either", "both", "negation")


class Fact(NamedTuple):
    """A guard on named messages, and whether it holds."""

    guard: str
    holds: bool = True


class Shape(NamedTuple):
    literals: dict[str, list[Any]]
    """By `path_key`, the values that each path is compared with."""
    simple: bool


def about(name: str, guard: str) -> tuple[Fact, ...]:
    """A guard on the coming message as one on the message with that name, if it can be said that way."""
    named = substitute(guard, {field: f"{name}.{field}" for field in MESSAGE_FIELDS})
    try:
        return () if compile_expression(named).uses_message or name in _CONSTANTS else (Fact(named),)
    except ExpressionError:
        return ()


@lru_cache(20_000)
def shape_of(guard: str) -> Shape:
    literals: dict[str, list[Any]] = {path_key(path): [] for path in compile_expression(guard).recalls}
    return Shape(literals, _gather(parse(guard), literals))


def _gather(node: Any, literals: dict[str, list[Any]]) -> bool:
    """Note what the paths are compared with, and say whether that is all that the condition does."""
    if path := path_of(node):
        literals.get(path_key(path), []).append(True)
        return True
    if _constant(node) is not MISSING:
        return True
    if node.data == "call" and node.children[0] == "has":
        return path_of(node.children[1].children[0]) is not None
    if node.data == "call" and node.children[0] == "first":
        return all(_gather(each, literals) for each in node.children[1].children)
    if node.data in _LOGIC:
        return all(_gather(each, literals) for each in node.children)
    if node.data != "binary" or node.children[1] not in ("==", "!=", "<", "<=", ">", ">=", "in"):
        return False
    left, sign, right = node.children
    if _constant(right) is MISSING and sign != "in":
        left, right = right, left
    if (value := _constant(right)) is MISSING:
        return False
    if not (path := path_of(left)):
        return isinstance(value, bool) and _gather(left, literals)
    values = value if sign == "in" and isinstance(value, list) else [value]
    literals.get(path_key(path), []).extend(values)
    return sign in ("==", "!=", "in") or not isinstance(value, str)


def _constant(node: Any) -> Any:
    if node.data == "minus" and type(value := literal_of(node.children[1])) in (int, float):
        return -value
    if node.data == "list":
        values = [_constant(each) for each in node.children[0].children]
        return MISSING if any(each is MISSING for each in values) else values
    return literal_of(node)


@lru_cache(20_000)
def optional_names(source: str) -> frozenset[str]:
    """The names that an expression asks after with `has` or `first`, and so expects to miss at times."""
    calls = (call for call in parse(source).find_data("call") if call.children[0] in ("has", "first"))
    return frozenset(str(name.children[0]) for call in calls for name in call.find_data("name"))


def neighbours(literals: Iterable[Any], whole: bool = False) -> list[Any]:
    """One value of every sort that comparisons with these literals can tell apart."""
    values = list({repr(value): value for value in literals}.values())
    numbers = sorted({value for value in values if type(value) in (int, float) and abs(value) < 1e300})
    if numbers:
        between = [(low + high) / 2 for low, high in pairwise(numbers) if not whole or high - low != 1]
        values += [numbers[0] - 1, *between, numbers[-1] + 1]
    values += [not value for value in values if isinstance(value, bool)]
    if texts := [value for value in values if isinstance(value, str)]:
        values.append(next(word for n in range(len(texts) + 1) if (word := "other" + "!" * n) not in texts))
    return values


def paths_of(fact: Fact) -> set[str]:
    return set(shape_of(fact.guard).literals)


def connected(facts: Iterable[Fact], seeds: Iterable[Fact]) -> frozenset[Fact]:
    """The seeds, and the facts that bear on them."""
    chosen, rest = set(seeds), set(facts)
    while True:
        paths = {path for fact in chosen for path in paths_of(fact)}
        more = {fact for fact in rest - chosen if not paths.isdisjoint(paths_of(fact))}
        if not more:
            return frozenset(chosen)
        chosen |= more


@lru_cache(20_000)
def are_possible(facts: frozenset[Fact]) -> bool:
    if any(Fact(fact.guard, not fact.holds) in facts for fact in facts):
        return False
    simple = {fact for fact in facts if shape_of(fact.guard).simple}
    for part in {connected(simple, [fact]) for fact in simple}:
        choices = {path: [*neighbours(values), [], MISSING] for path, values in _literals(part).items()}
        if prod(map(len, choices.values())) <= _MOST_TRIES and next(_models(part, choices), None) is None:
            return False
    return True


def example(facts: frozenset[Fact]) -> dict[str, Any] | None:
    """Ordinary values, none missing and none of a wrong type, with which all the facts are true."""
    choices = {path: neighbours(values, whole=True) for path, values in _literals(facts).items()}
    return next(_models(facts, choices), None) if all(shape_of(fact.guard).simple for fact in facts) else None


def _literals(facts: Iterable[Fact]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for fact in sorted(facts):
        for path, values in sorted(shape_of(fact.guard).literals.items()):
            found.setdefault(path, []).extend(values)
    return found


def _models(facts: frozenset[Fact], choices: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in islice(product(*choices.values()), _MOST_TRIES):
        env = {path: value for path, value in zip(choices, values, strict=True) if value is not MISSING}
        if all(compile_expression(fact.guard).holds(None, env) == fact.holds for fact in facts):
            yield env
