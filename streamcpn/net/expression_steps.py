"""A budget for `exists` and `all`, the only forms that can take longer than reading the message."""

from collections.abc import Callable, Mapping
from typing import Any

from streamcpn.errors import LimitExceededError
from streamcpn.net.message import Message

Env = Mapping[str, Any]
Code = Callable[[Message | None, Env], Any]
MOST_STEPS = 2_000_000
METER = "$"
"""The key under which the outermost quantifier keeps the steps that are left, in a list of one."""


def spend(env: Env, steps: int) -> None:
    env[METER][0] -= steps
    if env[METER][0] < 0:
        raise LimitExceededError(f"an expression takes more than {MOST_STEPS:,} steps")


def metered(read: Code) -> Code:
    """A long text or a list costs more, as the next operation may go through all of it."""

    def counted(message: Message | None, env: Env) -> Any:
        value = read(message, env)
        if isinstance(value, str):
            spend(env, len(value) // 64)
        elif isinstance(value, list | tuple | dict):
            spend(env, len(repr(value)) // 8)
        return value

    return counted
