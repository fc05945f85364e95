"""Estimates of stored size that are never too low, for the limit on a conversation's state."""

from typing import Any

import msgspec

from streamcpn.monitor.symbols import Symbol
from streamcpn.net.expression import MISSING
from streamcpn.net.tables import Tables

_encode = msgspec.json.Encoder(enc_hook=lambda agent: "").encode


def text_bytes(text: str) -> int:
    return 8 + (len(text) if text.isascii() else 4 * len(text))


def alias_bytes(alias: str, keys: tuple[str, ...]) -> int:
    return text_bytes(alias) + sum(map(text_bytes, keys)) if keys else 0


def entry_bytes(key: str, value: Any) -> int:
    if value is MISSING:
        return 0
    if isinstance(value, str):
        return text_bytes(key) + text_bytes(value)
    if isinstance(value, Symbol) or (isinstance(value, int) and abs(value) < 2**63):
        return text_bytes(key) + 20
    if isinstance(value, Tables):
        return value.weight
    # Twice the JSON covers a list of floats, which MessagePack stores at nine bytes each.
    return text_bytes(key) + 8 + 2 * len(_encode(value))
