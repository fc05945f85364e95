"""The worker's own values as bytes: a format version, an encoding, and the body."""

from functools import cache
from typing import Any, TypeVar

import msgspec

from streamcpn.store.formats import DamagedValueError, NewerFormatError

FORMAT_VERSION = 1
AS_MSGPACK, _AS_JSON = bytes([FORMAT_VERSION]) + b"m", bytes([FORMAT_VERSION]) + b"j"
_to_msgpack = msgspec.msgpack.Encoder().encode
T = TypeVar("T")


def seal(value: object) -> bytes:
    try:
        return AS_MSGPACK + _to_msgpack(value)
    except OverflowError:
        # MessagePack has no room for the longest integers that a message's content may hold.
        return _AS_JSON + msgspec.json.encode(value)


def unseal(data: bytes, kind: type[T]) -> T:
    """Raises NewerFormatError or DamagedValueError."""
    head = data[:2]
    if head not in (AS_MSGPACK, _AS_JSON):
        # Versions stay below the printable characters, so that stray text is not taken for one.
        if _AS_JSON[:1] < head[:1] < b" " and head[1:].islower():
            raise NewerFormatError(
                f"the app's topics hold a record of format {head[0]}, and this release reads up to format "
                f"{FORMAT_VERSION}: run the newer release that wrote it"
            )
        raise DamagedValueError("a value is not in any format of StreamCPN's")
    try:
        value: T = _decoder(head, kind).decode(memoryview(data)[2:])  # type: ignore[arg-type]
    except msgspec.DecodeError as error:
        raise DamagedValueError(f"a value is damaged: {error}") from error
    return value


@cache
def _decoder(head: bytes, kind: type) -> Any:
    return (msgspec.json if head == _AS_JSON else msgspec.msgpack).Decoder(kind)
