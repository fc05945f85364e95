"""One line of traffic as a record: the message, with the session, the parties and the time that it lacks."""

from itertools import islice
from typing import Any

import msgspec

from streamcpn.times import format_time

_CUTS = ((64_000, 1_000), (4_000, 100), (200, 20), (200, 8))
"""Ever shorter lengths of text and of collections, tried in turn on a message that is too large."""
_KEPT_DEPTH = 8
_KEPT_TEXT = 1_000


class Line(msgspec.Struct, frozen=True):
    data: bytes
    time: int
    session: str
    sender: str
    receiver: str


def envelope(line: Line, most_bytes: int | None = None) -> bytes:
    """JSON on one line. The message is kept byte for byte, or as a string if it is not JSON.

    One that would pass `most_bytes` is abridged, since a record that Kafka refused would look like silence.
    """
    head = {
        "timestamp": format_time(line.time),
        "session": line.session,
        "from": line.sender,
        "to": line.receiver,
    }
    try:
        parsed = msgspec.json.decode(line.data)
        # JSON allows a carriage return only between values, where some readers would take it for a line end.
        message: Any = msgspec.Raw(line.data.strip().replace(b"\r", b" "))
    except (ValueError, RecursionError):
        parsed = message = line.data.decode(errors="replace").rstrip("\r")
    record = msgspec.json.encode({**head, "message": message})
    if most_bytes is None or len(record) <= most_bytes:
        return record
    for text, items in _CUTS:
        if isinstance(parsed, list):
            message = [_abridged(each, text, items) for each in parsed]
        else:
            message = _abridged(parsed, text, items)
        record = msgspec.json.encode({**head, "abridged": True, "message": message})
        if len(record) <= most_bytes:
            return record
    start = line.data[:_KEPT_TEXT].decode(errors="replace")
    return msgspec.json.encode({**head, "abridged": True, "message": start})


def _abridged(value: Any, text: int, items: int, depth: int = 0) -> Any:
    if isinstance(value, str):
        return value[:text]
    if isinstance(value, list | dict) and depth >= _KEPT_DEPTH:
        return type(value)()
    if isinstance(value, list):
        return [_abridged(each, text, items, depth + 1) for each in value[:items]]
    if isinstance(value, dict):
        kept = islice(value.items(), items)
        return {key[:text]: _abridged(each, text, items, depth + 1) for key, each in kept}
    return value
