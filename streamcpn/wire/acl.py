"""FIPA ACL in string form (SC00070), with the liberties that JADE and PADE take."""

import re
from typing import Any

from streamcpn.wire.raw import DecodeError
from streamcpn.wire.values import MOST_DEPTH, TOO_DEEP, as_text

# JADE escapes quotes and nothing else, so a quote after a backslash never ends a string.
_STRING = rb'"[^"]*+(?:(?<=\\)"[^"]*+)*+"'
TOKEN = re.compile(rb"\s*+(?:([()])|(" + _STRING + rb')|#(\d{1,9})"|([^\s()"][^\s()]*))')
# JADE ends the line after the content, which shows where content that ends in a backslash stops.
_FINAL_BACKSLASH = re.compile(rb'\\"(?= \r?\n ?[:)])')
_STOP = b"\xff"
_AGENT_SLOTS = ("receiver", "reply-to")


class _Word(str):
    """Bare, where a plain str was quoted."""


class _List(list[Any]):
    text = b""


def parse_acl(data: bytes, forgiving: bool = True) -> dict[str, Any]:
    """The performative and every parameter, named in lower case. Agents become their names."""
    try:
        return _message(_read(data.removeprefix(b"\xef\xbb\xbf")))
    except DecodeError:
        if not forgiving or not _FINAL_BACKSLASH.search(data):
            raise
    return _message(_read(_FINAL_BACKSLASH.sub(rb"\\" + _STOP + rb'"', data)))


def _message(items: list[Any]) -> dict[str, Any]:
    if not items or not isinstance(items[0], str) or items[0].startswith(":"):
        raise DecodeError("not FIPA ACL: the message does not begin with a performative")
    message: dict[str, Any] = {}
    for name, values in _parameters(items[1:]).items():
        if name == "sender":
            message[name] = next(iter(_agents(values)), None)
        elif name in _AGENT_SLOTS:
            message[name] = _agents(values)
        elif values:
            message[name] = " ".join(
                as_text(each.text) if isinstance(each, _List) else each for each in values
            )
    return message | {"performative": items[0].lower()}


def _read(data: bytes) -> _List:
    open_lists: list[tuple[_List, int]] = []
    position = 0
    while token := TOKEN.match(data, position):
        bracket, string, length, word = token.groups()
        position = token.end()
        if bracket == b"(":
            if len(open_lists) == MOST_DEPTH:
                raise DecodeError(TOO_DEEP)
            open_lists.append((_List(), position - 1))
            continue
        if not open_lists:
            raise DecodeError("not FIPA ACL: a message begins with (")
        item: Any
        if bracket:
            item, start = open_lists.pop()
            if not open_lists:
                if data[position:].strip():
                    raise DecodeError("not FIPA ACL: text follows the message's closing bracket")
                return _List(item)
            item.text = data[start:position]
        elif string:
            if data[position : position + 1] not in b" \t\r\n():":
                raise DecodeError(
                    "not FIPA ACL: a string is never closed, or holds a quote without a backslash"
                )
            item = as_text(string[1:-1].removesuffix(_STOP).replace(b'\\"', b'"'))
        elif length:
            item, position = as_text(data[position : position + int(length)]), position + int(length)
        else:
            item = _Word(as_text(word))
        open_lists[-1][0].append(item)
    unclosed = "a string" if data[position:].strip() else "a bracket"
    raise DecodeError(f"not FIPA ACL: {unclosed} is never closed")


def _parameters(items: list[Any]) -> dict[str, list[Any]]:
    """Of two with one name, the last counts."""
    found: dict[str, list[Any]] = {}
    values: list[Any] | None = None
    for item in items:
        if isinstance(item, _Word) and item.startswith(":"):
            values = found[item[1:].lower()] = []
        elif values is None:
            raise DecodeError("not FIPA ACL: a value stands where a :parameter should")
        else:
            values.append(item)
    return found


def _agents(values: list[Any]) -> list[str]:
    names = []
    for value in values:
        if isinstance(value, str):
            names.append(str(value))
            continue
        head = value[0].lower() if value and isinstance(value[0], str) else None
        if head in ("agent-identifier", "aid", ":name"):
            name = _parameters(value if head == ":name" else value[1:]).get("name")
            if not name or not isinstance(name[0], str):
                raise DecodeError("not FIPA ACL: an agent-identifier has no :name")
            names.append(str(name[0]))
        else:
            names += _agents(value[1:] if head in ("set", "sequence") else value)
    return names
