"""Guesses at a message for a chance. Whoever asks tries them until one does what is wanted."""

import re
from functools import cache
from random import Random
from typing import Any

from streamcpn.net.expression import compile_expression, path_of
from streamcpn.net.expression_paths import Path
from streamcpn.net.expression_syntax import ExpressionError, parse
from streamcpn.net.message import Message
from streamcpn.net.model import Net
from streamcpn.simulate.board import KEY, Chance, Env
from streamcpn.simulate.taking import ALIASES
from streamcpn.simulate.wishes import Wish, Wishes
from streamcpn.times import format_time

_AGENTS_PER_ROLE = 20
_LONGEST_LIST = 1_000
_SETTABLE = ("content", "fields", "reply_with", "in_reply_to")
_tree = cache(parse)


def agent_name(role: str, number: int) -> str:
    return f"{'-'.join(role.lower().split())}-{number}"


class Speaker:
    """`patience` is how far ahead the times lie that messages name."""

    def __init__(self, net: Net, wishes: Wishes, random: Random, patience: int) -> None:
        self._net = net
        self._wishes = wishes
        self._random = random
        self._patience = patience

    def guess(self, chance: Chance, time: int, aim: str | None = None) -> Message:
        """What only checks read is mostly left out, so that they pass, unless their kind is the `aim`."""
        random, place = self._random, chance.place
        slots, parts = self._wishes.slots(place), dict[str, Any]()
        for path, wishes in slots.items():
            needed = [wish for wish in wishes if wish.cause in ("", aim)]
            is_vital = any(wish.sort in ("time", "agents") for wish in needed)
            if path[0] in _SETTABLE and (is_vital or random.random() < (0.85 if needed else 0.3)):
                _put(parts, path, self._value(_telling(random, needed or wishes), path, chance.env, time))
        sender = self._agent(place.sender, chance.env)
        receiver = self._agent(place.receiver, chance.env)
        self._address(chance, parts)
        is_asked_for = any(wish.sort == "time" for wish in slots.get(("reply_by",), ()))
        return Message(
            "",
            random.choice(place.kinds),
            time,
            sender,
            (receiver,) if receiver else (),
            reply_by=time + self._patience if is_asked_for else None,
            content=parts.get("content"),
            fields=parts["fields"] if isinstance(parts.get("fields"), dict) else None,
            reply_with=str(parts["reply_with"]) if "reply_with" in parts else None,
            in_reply_to=str(parts["in_reply_to"]) if "in_reply_to" in parts else None,
        )

    def _agent(self, role: str | None, env: Env) -> str | None:
        if role is None or role in env:
            return role and str(env[role])
        wishes = self._wishes.on_role[role]
        if wishes and self._random.random() < 0.95:
            value = self._value(self._random.choice(wishes), (role,), env, 0)
            if isinstance(value, str) and value.strip() == value and value:
                return value
        return agent_name(role, self._random.randint(1, _AGENTS_PER_ROLE))

    def _address(self, chance: Chance, parts: dict[str, Any]) -> None:
        """Put in the keys by which the message finds its threads."""
        for frame in chance.frames[1:]:
            group, env = self._net.groups[frame.group], frame.thread.env
            own = chance.place.inscription.thread if frame is chance.frames[-1] else None
            if frame.key is None:
                number = self._random.randint(1, 10**4)
                values = [agent_name(group.role, number % _AGENTS_PER_ROLE + 1) if group.role else number]
            else:
                values = [env[KEY], *(env.get(ALIASES, ()) if own else ())]
            if source := own or group.key:
                _make_equal(_tree(source), self._random.choice(values), parts)

    def _value(self, wish: Wish, path: Path, env: Env, time: int) -> Any:
        random = self._random
        try:
            other = compile_expression(wish.other).evaluate(None, env)
        except ExpressionError:
            other = None
        fresh = f"{path[-1]}-{random.randint(1, 9_999)}"
        match wish.sort:
            case "truth":
                return random.random() < 0.5
            case "time":
                return format_time(time + self._patience)
            case "agents":
                numbers = random.sample(range(1, _AGENTS_PER_ROLE + 1), random.randint(1, 3))
                return [agent_name(str(other), number) for number in numbers]
            case "size":
                size = (other if type(other) is int else 1) + random.randint(-1, 1)
                return [f"{fresh}.{number}" for number in range(min(size, _LONGEST_LIST))]
            case "list of":
                return [fresh] if other is None else random.choice([[other], [other, fresh], []])
            case "text" if isinstance(other, str):
                return random.choice([fresh, other, other.strip("^$"), *re.findall(r"[\w/-]{2,}", other)])
            case "like":
                return self._near(random.choice(other) if isinstance(other, list) and other else other, fresh)
        return fresh

    def _near(self, value: Any, fresh: str) -> Any:
        """A value that may compare with it either way."""
        random = self._random
        if value is None:
            return random.randint(1, 200)
        if isinstance(value, bool):
            return random.random() < 0.5
        if isinstance(value, int | float) and abs(value) < 2**53:
            spread = max(1, int(abs(value)))
            return value + random.choice(
                [0, 0, 1, -1, 0.5, random.randint(1, spread), -random.randint(1, spread)]
            )
        return value if random.random() < 0.75 else fresh


def _telling(random: Random, wishes: list[Wish]) -> Wish:
    return random.choice([wish for wish in wishes if wish.sort != "any"] or wishes)


def _make_equal(node: Any, value: Any, parts: dict[str, Any]) -> None:
    """Give the expression that value, if it is a path, a list of paths or a `first` of paths."""
    if path := path_of(node):
        if path[0] in _SETTABLE:
            _put(parts, path, value)
    elif node.data == "list":
        items = node.children[0].children
        values = value if isinstance(value, list) and len(value) == len(items) else [value] * len(items)
        for item, each in zip(items, values, strict=True):
            _make_equal(item, each, parts)
    elif node.data == "call" and node.children[0] == "first":
        _make_equal(node.children[1].children[0], value, parts)


def _put(parts: dict[str, Any], path: Path, value: Any) -> None:
    parts[str(path[0])] = _holding(parts.get(str(path[0])), path[1:], value)


def _holding(old: Any, path: Path, value: Any) -> Any:
    """A copy of `old` with the value at the path."""
    if not path:
        return value
    step = path[0]
    if isinstance(step, str):
        old = old if isinstance(old, dict) else {}
        return {**old, step: _holding(old.get(step), path[1:], value)}
    items = list(old) if isinstance(old, list) else []
    if 0 <= step < _LONGEST_LIST:
        items += [None] * (step + 1 - len(items))
        items[step] = _holding(items[step], path[1:], value)
    return items
