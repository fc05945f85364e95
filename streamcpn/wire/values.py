"""JSON values: reading them, and keeping them to what can be stored and written again."""

import json
import math
from base64 import b64encode
from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from typing import Any

import msgspec

from streamcpn.wire.raw import DecodeError

MOST_DEPTH = 64
TOO_DEEP = f"nested more than {MOST_DEPTH} levels deep"


class Decimals(float):
    """Remembers its digits, since as ids 1.10 and 1.1 are two."""

    text: str


def _read_float(text: str) -> float:
    if repr(number := float(text)) == text:
        return number
    written = Decimals(text)
    written.text = text
    return written


_decode = msgspec.json.Decoder(float_hook=_read_float).decode


def parse_json(data: bytes | str) -> Any:
    try:
        return _decode(data)
    except RecursionError:
        raise DecodeError(TOO_DEEP) from None
    except ValueError:
        return _parse_leniently(data)


def _parse_leniently(data: bytes | str) -> Any:
    """Takes what Python's own encoder writes: NaN, half a surrogate pair, a byte-order mark, UTF-16."""
    try:
        return storable(json.loads(data, strict=False))
    except RecursionError:
        raise DecodeError(TOO_DEEP) from None
    except UnicodeError:
        raise DecodeError("not UTF-8 text") from None
    except json.JSONDecodeError as error:
        raise DecodeError(f"not JSON: {error.msg.removesuffix(' at')} at character {error.pos + 1}") from None
    except DecodeError:
        raise
    except ValueError:
        raise DecodeError("a number has too many digits") from None


def storable(value: Any, depth: int = MOST_DEPTH) -> Any:
    """As plain JSON that MessagePack can hold too. Raises DecodeError if it is nested too deep."""
    kind = type(value)
    if kind is str:
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if value is None or kind is bool:
        return value
    if isinstance(value, int):
        return value if -(2**63) <= value < 2**64 else str(value)
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if kind is dict or isinstance(value, list | tuple | Mapping):
        if not depth:
            raise DecodeError(TOO_DEEP)
        if isinstance(value, list | tuple):
            return [storable(each, depth - 1) for each in value]
        return {storable(str(key)): storable(each, depth - 1) for key, each in value.items()}
    if isinstance(value, bytes):
        return b64encode(value).decode()
    return value.isoformat() if isinstance(value, date | time) else storable(str(value))


def as_text(data: bytes) -> str:
    return data.decode(errors="backslashreplace")
