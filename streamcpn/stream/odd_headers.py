"""Kafka takes header names that are not UTF-8, and aiokafka then reads no record of their batch."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from aiokafka.record.util import decode_varint_py

_HEAD = struct.Struct(">q13xh4xqq14xi")
"""A batch's first offset, attributes, first and latest time, and number of records."""
_CODEC, _LOG_APPEND_TIME = 7, 8


class _Record(NamedTuple):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


class _Fields:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = bytearray(data), 0

    def number(self) -> int:
        number, self._at = decode_varint_py(self._data, self._at)
        return int(number)

    def field(self) -> bytes | None:
        if (length := self.number()) < 0:
            return None
        self._at += length
        return bytes(self._data[self._at - length : self._at])


def read_leniently(batch: bytes, decompress: Callable[[int, bytes], bytes]) -> list[_Record]:
    """The records of a batch that has passed its checksum, with U+FFFD for what is no text in a name."""
    first, attributes, began, latest, count = _HEAD.unpack_from(batch)
    body, records = batch[_HEAD.size :], []
    whole = _Fields(decompress(attributes & _CODEC, body) if attributes & _CODEC else body)
    for _ in range(count):
        parts = _Fields((whole.field() or b"")[1:])
        stamp, offset, key, value = parts.number(), parts.number(), parts.field(), parts.field()
        headers = [
            ((parts.field() or b"").decode(errors="replace"), parts.field()) for _ in range(parts.number())
        ]
        stamp = latest if attributes & _LOG_APPEND_TIME else began + stamp
        records.append(_Record(first + offset, stamp, key, value, headers))
    return records
