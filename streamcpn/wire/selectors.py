"""Paths and expressions over a record: `value.order.id`, `headers["ce_type"]`, `has(content.method)`."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from streamcpn.net.expression import MISSING, ExpressionError, compile_expression, path_key
from streamcpn.net.expression_paths import MESSAGE_FIELDS, descend
from streamcpn.net.expression_syntax import STRING
from streamcpn.net.message import Message
from streamcpn.wire.values import parse_json

ROOTS = ("value", "key", "headers", "topic", "batch", "content", "fields")
Scope = dict[str, Any]
"""The value of each root."""
Getter = Callable[[Scope], Any]
"""Gives None for what is not there."""
Steps = tuple[str | int, ...]

_WORD = r"[\w@$*][\w@$:-]*"
_STEP = re.compile(rf"""\.({_WORD})|\[([0-9]{{1,9}})\]|\["([^"]*)"\]|\['([^']*)'\]""")
_NAME = re.compile(r"(?<![\w.])\w++(?!\s*\()")
_PATH = re.compile(rf"([A-Za-z_][\w:-]*)((?:{_STEP.pattern})*)")


def parse_path(source: str) -> Steps | None:
    """None if it is more than a path."""
    found = _PATH.fullmatch(source.strip())
    if found is None or found[0] in ("true", "false", "null"):
        return None
    steps = _STEP.findall(found[2])
    return (found[1], *(int(index) if index else "".join(names) for *names, index in map(_index_last, steps)))


def _index_last(step: tuple[str, ...]) -> tuple[str, ...]:
    word, index, *quoted = step
    return (word, *quoted, index)


def write_path(steps: Steps) -> str:
    def written(step: str | int) -> str:
        if isinstance(step, int):
            return f"[{step}]"
        if re.fullmatch(_WORD, step):
            return f".{step}"
        return f"['{step}']" if '"' in step else f'["{step}"]'

    return f"{steps[0]}{''.join(map(written, steps[1:]))}"


def follow(value: Any, steps: Steps) -> Any:
    found = descend(value, steps)
    return None if found is MISSING else found


def replaced(value: Any, steps: Steps, new: Any) -> Any:
    """A copy with `new` at a path that exists."""
    if not steps:
        return new
    copy = parse_json(value) if isinstance(value, str) else value.copy()
    copy[steps[0]] = replaced(copy[steps[0]], steps[1:], new)
    return copy


@lru_cache(maxsize=1024)
def compile_selector(source: str) -> Getter:
    """Raises ValueError with the cause."""
    if (steps := parse_path(source)) is not None:
        _check_root(steps, source)
        return lambda scope: follow(scope, steps)
    if source.startswith("$."):
        raise ValueError(f"a path does not start with $; write value{source[1:]}")
    try:
        expression = compile_expression(source)
    except ExpressionError as error:
        raise ValueError(str(error)) from None
    recalls = [(path_key(path), path) for path in expression.recalls]
    # A guard's other names, such as `sender`, would have no value yet.
    unmapped = [name for name in _NAME.findall(re.sub(STRING, "''", source)) if name in MESSAGE_FIELDS]
    for path in [*(path for _, path in recalls), *((name,) for name in unmapped)]:
        _check_root(path, source)

    def evaluate(scope: Scope) -> Any:
        env = {key: found for key, path in recalls if (found := descend(scope, path)) is not MISSING}
        stand_in = Message("", "", 0, content=scope.get("content"), fields=scope.get("fields"))
        return expression.evaluate(stand_in, env)

    return evaluate


def _check_root(steps: Steps, source: str) -> None:
    root, path = str(steps[0]), write_path(steps)
    if root in ROOTS:
        return
    close = get_close_matches(root, ROOTS, 1, 0.75)
    advice = (
        f"did you mean {source.replace(root, close[0], 1)}?"
        if close
        else f"write value.{path} for a field of the record, or {{const: {path}}} for this very text"
    )
    raise ValueError(f"a path starts with {', '.join(ROOTS[:-1])} or {ROOTS[-1]}, not {root!r}; {advice}")
