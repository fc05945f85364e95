"""The extension's reader of clean JSON records."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from msgspec import Struct
from streamcpn_native import Reader, Records

from streamcpn.net.message import Origin
from streamcpn.wire.assembly import lane_of
from streamcpn.wire.decoder import Decoder, SourceDecoder
from streamcpn.wire.skew import LaneState

_MOST_SKEW = 2**62
TakeClean = Callable[[int, LaneState, Any], int]
"""Adds records from an index on to a sheaf, and gives the index of the first that it leaves to Python."""


class _Source(Struct):
    performatives: list[str]
    most_bytes: int
    topic: str
    partition: int
    lane: str
    max_skew: int | None
    keyed: bool
    ignore_case: bool


def clean_reader(
    decoder: Decoder, partition: tuple[str, int], max_skew: int | None, keyed: bool, ignore_case: bool
) -> Callable[[Iterable[Any]], TakeClean] | None:
    """None for a source with a format or a mapping of its own."""
    if not isinstance(decoder, SourceDecoder) or not decoder.tries_clean or (max_skew or 0) > _MOST_SKEW:
        return None
    lane = lane_of(Origin(topic=partition[0], partition=partition[1]))
    limits = list(decoder.spelling.exact), decoder.most_bytes
    reader = Reader(_Source(*limits, *partition, lane, max_skew, keyed, ignore_case))
    return lambda records: partial(reader.take, Records.of(records))
