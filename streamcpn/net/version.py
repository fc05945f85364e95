"""A protocol's version: a digest of its net, which comments, layout and file names do not change."""

from hashlib import blake2b
from typing import Any

import msgspec

from streamcpn.net.model import Net


def net_version(net: Net) -> str:
    text = msgspec.json.encode(_without_lines(msgspec.to_builtins(net)), order="sorted")
    return blake2b(text, digest_size=6).hexdigest()


def _without_lines(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _without_lines(value) for name, value in part.items() if name != "where"}
    if isinstance(part, list | tuple):
        return [_without_lines(value) for value in part]
    return part
