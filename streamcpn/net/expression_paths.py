"""Paths into a message, such as `content.items[0].price`."""

from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter
from typing import Any, Final

import msgspec

from streamcpn.net.message import Message

Path = tuple[str | int, ...]
MISSING: Final[Any] = msgspec.UNSET

_PLAIN = ("performative", "sender", "conversation_id", "protocol", "reply_with", "in_reply_to")
MESSAGE_FIELDS: dict[str, Callable[[Message], Any]] = {
    **{name: attrgetter(name) for name in (*_PLAIN, "content", "fields", "message_id", "received_at")},
    "timestamp": attrgetter("time"),
    "receiver": lambda message: message.receivers[0] if message.receivers else None,
    "receivers": lambda message: list(message.receivers),
    "reply_to": lambda message: list(message.reply_to) or None,
    # JADE writes a reply-by in the past, or of 1970, to mean that there is none.
    "reply_by": lambda message: message.reply_by if (message.reply_by or 0) > message.time else None,
}
TIME_FIELDS = frozenset({"timestamp", "reply_by", "received_at"})
JOINED_LATE: Final = "joined_late"
"""True, for guards to read, in a conversation whose first messages may not have been heard."""


def path_key(path: Path) -> str:
    """The name under which a conversation keeps the value at a path of an earlier message."""
    steps = (
        f".{step}" if isinstance(step, str) and step.isidentifier() else f"[{step!r}]" for step in path[1:]
    )
    return f"{path[0]}{''.join(steps)}"


def read_path(message: Message, path: Path) -> Any:
    """MISSING if it is not there. The empty path gives True: the message has come."""
    if not path:
        return True
    read = MESSAGE_FIELDS.get(str(path[0]))
    value = read(message) if read else None
    return MISSING if value is None else descend(value, path[1:])


# Several guards, or every round of an `all`, may enter the same string.
@lru_cache(8)
def _decoded(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (ValueError, RecursionError):
        return MISSING


def descend(value: Any, steps: Path) -> Any:
    """A string that holds a JSON object or array is entered like one."""
    for step in steps:
        if isinstance(value, str):
            value = _decoded(value)
        if isinstance(value, dict):
            value = value.get(step, MISSING)
        elif isinstance(value, list | tuple) and type(step) is int and 0 <= step < len(value):
            value = value[step]
        else:
            return MISSING
    return value
