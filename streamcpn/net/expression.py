"""Guards and other expressions, compiled to closures. A user's text never reaches `eval`.

An expression reads the coming message by its fields (`content.price`), and earlier messages and roles
by name (`cfp.content.budget`, `Seller`). One that meets a missing field or a wrong type has no value,
and as a guard does not hold; but `&&`, `||`, `has` and `first` can do without an operand, as in CEL.
"""

from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from streamcpn.net import expression_values as values
from streamcpn.net.expression_paths import MESSAGE_FIELDS, MISSING, Path, descend, path_key, read_path
from streamcpn.net.expression_steps import METER, MOST_STEPS, Code, Env, metered, spend
from streamcpn.net.expression_syntax import ExpressionError, parse, unquote
from streamcpn.net.expression_values import FAILURES, FUNCTIONS, OPERATORS, present, truth
from streamcpn.net.message import Message
from streamcpn.net.tables import TABLES
from streamcpn.times import parse_duration

__all__ = [
    "MISSING",
    "Expression",
    "ExpressionError",
    "compile_expression",
    "literal_of",
    "path_key",
    "path_of",
    "read_path",
]

_CONSTANTS = {"true": True, "false": False, "null": None}
_SPECIAL_FORMS = ("has", "first", "exists", "all")


class Expression:
    """Raises ExpressionError when made, and later nothing but LimitExceededError, past MOST_STEPS."""

    def __init__(self, source: str) -> None:
        compiler = _Compiler()
        self._code = compiler.code(parse(source))
        self.uses_message = compiler.uses_message
        self.recalls = frozenset(compiler.recalls)
        """The paths that begin with a role or an earlier message; `env` has each under its `path_key`."""

    def evaluate(self, message: Message | None, env: Env) -> Any:
        """None if it has no value."""
        try:
            return self._code(message, env)
        except FAILURES:
            return None

    def holds(self, message: Message | None, env: Env) -> bool:
        return self.evaluate(message, env) is True


compile_expression = lru_cache(20_000)(Expression)


def _attempt(code: Code, message: Message | None, env: Env) -> Any:
    try:
        return code(message, env)
    except FAILURES:
        return MISSING


def _settle(results: Iterable[Any], decisive: bool) -> bool:
    """One decisive operand gives the result, whatever the others are."""
    doubt = False
    for result in results:
        if isinstance(result, bool) and result == decisive:
            return decisive
        doubt = doubt or not isinstance(result, bool)
    if doubt:
        raise TypeError
    return not decisive


def literal_of(node: Any) -> Any:
    """The value of a node of `parse`'s tree, or MISSING if it is no literal."""
    token = node.children[0] if node.children else ""
    match node.data:
        case "string":
            return unquote(token)
        case "number":
            if len(token) > 100:
                raise ExpressionError("a number has more than 100 digits")
            return int(token) if token.isdigit() else float(token)
        case "duration":
            return parse_duration(token)
        case "name":
            return _CONSTANTS.get(token, MISSING)
    return MISSING


def path_of(node: Any) -> Path | None:
    """The path that a node of `parse`'s tree reads, if that is all it does."""
    if node.data == "name":
        return None if node.children[0] in _CONSTANTS else (str(node.children[0]),)
    if node.data not in ("field", "index") or (start := path_of(node.children[0])) is None:
        return None
    step = str(node.children[1]) if node.data == "field" else literal_of(node.children[1])
    return (*start, step) if type(step) in (str, int) else None


def _is_performative(node: Any) -> bool:
    path = path_of(node) or ()
    return path[-1:] == ("performative",) and (
        len(path) == 1 or (len(path) == 2 and path[0] not in MESSAGE_FIELDS)
    )


class _Compiler:
    def __init__(self) -> None:
        self.uses_message = False
        self.recalls: set[Path] = set()
        self._variables: list[str] = []

    def code(self, node: Any, glance: bool = False) -> Code:
        """`glance` says that the value will not be gone through."""
        if (constant := literal_of(node)) is not MISSING:
            return lambda message, env: constant
        if path := path_of(node):
            return metered(self._read(path)) if self._variables and not glance else self._read(path)
        parts = node.children
        match node.data:
            case "either" | "both":
                operands, decisive = self._all(parts), node.data == "either"
                return lambda m, env: _settle((_attempt(each, m, env) for each in operands), decisive)
            case "conditional":
                test, yes, no = self._all(parts)
                return lambda m, env: (yes if truth(test(m, env)) else no)(m, env)
            case "binary":
                return self._binary(*parts)
            case "negation":
                return self._apply(lambda value: not truth(value), parts)
            case "minus":
                return self._apply(lambda value: -values.number(value), parts[1:])
            case "field":
                return self._apply(lambda value: values.index(value, str(parts[1])), parts[:1])
            case "index":
                name = str(parts[0].children[0]) if parts[0].data == "name" else None
                if name and name not in MESSAGE_FIELDS and name not in self._variables:
                    return self._entry(name, self.code(parts[1]))
                return self._index(*parts)
            case "list":
                return self._apply(lambda *items: list(items), parts[0].children)
            case "method":
                return self._call(str(parts[1]), [parts[0], *parts[2].children])
        return self._call(str(parts[0]), parts[1].children)

    def _all(self, nodes: list[Any]) -> list[Code]:
        return [self.code(node) for node in nodes]

    def _apply(self, function: Callable[..., Any], nodes: list[Any]) -> Code:
        operands = self._all(nodes)
        if len(operands) == 2:
            left, right = operands
            return lambda m, env: function(left(m, env), right(m, env))
        return lambda m, env: function(*[each(m, env) for each in operands])

    def _index(self, container: Any, step: Any) -> Code:
        whole, key = self.code(container, glance=True), self.code(step)

        def entry(message: Message | None, env: Env) -> Any:
            return values.index(whole(message, env), key(message, env))

        return metered(entry) if self._variables else entry

    def _read(self, path: Path) -> Code:
        if path[0] in self._variables:
            return lambda m, env: present(descend(env[f"${path[0]}"], path[1:]))
        if path[0] in MESSAGE_FIELDS:
            self.uses_message = True
            return lambda m, env: present(MISSING if m is None else read_path(m, path))
        self.recalls.add(path)
        key = path_key(path)
        return lambda m, env: env[key] if key in env else _shared(env, str(path[0]), path[1:])

    def _entry(self, name: str, key: Code) -> Code:
        self.recalls.add((name,))
        return lambda m, env: _shared(env, name, (key(m, env),))

    def _binary(self, left: Any, sign: str, right: Any) -> Code:
        operate, fold = OPERATORS[sign], values.without_case
        if sign in ("==", "!=", "in") and (_is_performative(left) or _is_performative(right)):
            return self._apply(lambda one, other: operate(fold(one), fold(other)), [left, right])
        return self._apply(operate, [left, right])

    def _call(self, name: str, arguments: list[Any]) -> Code:
        if name == "has" and len(arguments) == 1:
            probe = self.code(arguments[0], glance=True)
            return lambda m, env: _attempt(probe, m, env) is not MISSING
        if name == "size" and len(arguments) == 1:
            sized = self.code(arguments[0], glance=True)
            return lambda m, env: len(sized(m, env))
        if name == "first" and arguments:
            options = self._all(arguments)
            return lambda m, env: _first(options, m, env)
        if name in ("exists", "all") and len(arguments) == 3 and arguments[1].data == "name":
            return self._quantifier(name == "exists", *arguments)
        if name not in FUNCTIONS and name not in _SPECIAL_FORMS:
            near = get_close_matches(name, [*FUNCTIONS, *_SPECIAL_FORMS], 1)
            raise ExpressionError(f"there is no function {name}" + "".join(f"; try {each}" for each in near))
        if name in _SPECIAL_FORMS or FUNCTIONS[name][0] != len(arguments):
            raise ExpressionError(f"{name} cannot take these {len(arguments)} arguments")
        if name in ("matches", "capture"):
            _check_pattern(literal_of(arguments[1]))
        return self._apply(FUNCTIONS[name][1], arguments)

    def _quantifier(self, decisive: bool, over: Any, variable: Any, condition: Any) -> Code:
        items, key = self.code(over), f"${variable.children[0]}"
        self._variables.append(key[1:])
        test = self.code(condition)
        self._variables.pop()
        cost = sum(1 for _ in condition.iter_subtrees())

        def results(message: Message | None, env: Env) -> Iterator[Any]:
            inner = {METER: [MOST_STEPS], **env}
            for each in values.elements(items(message, env)):
                inner[key] = each
                spend(inner, cost)
                yield _attempt(test, message, inner)

        return lambda m, env: _settle(results(m, env), decisive)


def _shared(env: Env, name: str, steps: tuple[Any, ...]) -> Any:
    """A value that `set` gave to a name, or to an entry of the table with that name."""
    tables = env[TABLES]
    if name in tables.entries or not steps:
        return present(descend(tables.read(name), steps))
    return present(descend(tables.read(name, steps[0]), steps[1:]))


def _first(options: list[Code], message: Message | None, env: Env) -> Any:
    for option in options:
        if (value := _attempt(option, message, env)) is not MISSING and value is not None:
            return value
    raise LookupError


def _check_pattern(pattern: Any) -> None:
    if not isinstance(pattern, str):
        raise ExpressionError("a pattern must be a string in quotes")
    try:
        values.compile_pattern(pattern)
    except ValueError as error:
        raise ExpressionError(f"the pattern {pattern!r} is wrong: {error}") from error
