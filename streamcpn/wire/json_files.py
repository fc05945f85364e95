"""JSON Lines, JSON arrays, indented JSON, and kcat's -J dumps in any of these."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from streamcpn.net.message import Origin
from streamcpn.times import LAST_TIME, MILLISECOND
from streamcpn.wire.opening import Chunks, as_stream
from streamcpn.wire.raw import MOST_RECORD_BYTES, DecodeError, RawRecord, Unreadable
from streamcpn.wire.values import parse_json
from streamcpn.wire.window import TOO_LONG, Window

_TO_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\\n]++|\\.)*+"|"[^\n]*+\n)*+([\[\]{}])', re.DOTALL)
_BETWEEN = re.compile(rb"[\s,\[\]]*")
_TO_OBJECT = re.compile(rb"(?=[{\n])")
_QUOTED = 2**16


def read_lines(chunks: Chunks, file: str) -> Iterator[RawRecord | Unreadable]:
    readline, number = as_stream(chunks).readline, 0
    while line := readline(MOST_RECORD_BYTES):
        number += 1
        if len(line) == MOST_RECORD_BYTES and not line.endswith(b"\n"):
            yield Unreadable(TOO_LONG, Origin(file, number), line[:_QUOTED])
            while line and not line.endswith(b"\n"):
                line = readline(MOST_RECORD_BYTES)
        # Files that were joined with cat keep their byte-order marks.
        elif value := line.removeprefix(codecs.BOM_UTF8).strip():
            yield _record(value, Origin(file, number))


def read_objects(chunks: Chunks, file: str) -> Iterator[RawRecord | Unreadable]:
    window = Window(chunks, file)
    while window.skip(_BETWEEN):
        origin = window.origin
        if window.data[window.start] != ord("{"):
            yield Unreadable("not a JSON object", origin, window.take(window.until(_TO_OBJECT)))
            continue
        while (end := end_of_object(window.data, window.start)) is None and window.grow():
            pass
        value = window.take(end or len(window.data))
        if end:
            yield _record(value, origin)
        else:
            yield Unreadable(f"not JSON: the object is still open at line {window.line}", origin, value)


def end_of_object(data: bytes, position: int) -> int | None:
    depth = 0
    while found := _TO_BRACKET.match(data, position):
        position = found.end()
        depth += 1 if found[1] in b"[{" else -1
        if not depth:
            return position
    return None


def _record(value: bytes, origin: Origin) -> RawRecord:
    if b'"payload"' in value and b'"topic"' in value:
        try:
            return _from_kcat(parse_json(value), origin) or RawRecord(value, None, (), None, origin)
        except DecodeError:
            pass
    return RawRecord(value, None, (), None, origin)


_KCAT_KEYS = {"topic", "partition", "offset", "tstype", "ts", "broker", "headers", "key", "payload"}
_KCAT_KEYS |= {"key_schema_id", "value_schema_id", "key_error", "payload_error"}


def _from_kcat(dump: Any, origin: Origin) -> RawRecord | None:
    """None for a user's own record that only shares some of the names."""
    if not isinstance(dump, dict) or not {"topic", "payload"} <= dump.keys() <= _KCAT_KEYS:
        return None
    if not isinstance(dump["topic"], str):
        return None
    headers = dump.get("headers")
    if isinstance(headers, list):
        pairs = list(zip(headers[::2], headers[1::2], strict=False))
    else:
        pairs = list(headers.items()) if isinstance(headers, dict) else []
    written = _count(dump.get("ts"), LAST_TIME // MILLISECOND)
    return RawRecord(
        _as_bytes(dump["payload"]),
        _as_bytes(dump.get("key")),
        [(str(name), _as_bytes(value)) for name, value in pairs],
        written * MILLISECOND if written else None,
        Origin(
            origin.file,
            origin.line,
            dump["topic"][:249],
            *map(_count, map(dump.get, ("partition", "offset"))),
        ),
    )


def _count(value: Any, most: int = 2**63 - 1) -> int | None:
    return value if type(value) is int and 0 <= value <= most else None


def _as_bytes(value: Any) -> bytes | None:
    if value is None:
        return None
    return value.encode() if isinstance(value, str) else msgspec.json.encode(value)
