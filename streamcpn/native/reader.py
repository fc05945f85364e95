"""The extension's reader of clean JSON records."""

from msgspec import Struct
from streamcpn_native import Reader

from streamcpn.net.message import Origin
from streamcpn.wire.assembly import lane_of
from streamcpn.wire.decoder import Decoder, SourceDecoder

_MOST_SKEW = 2**62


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
) -> Reader | None:
    """None for a source with a format or a mapping of its own."""
    if not isinstance(decoder, SourceDecoder) or not decoder.tries_clean or (max_skew or 0) > _MOST_SKEW:
        return None
    lane = lane_of(Origin(topic=partition[0], partition=partition[1]))
    limits = list(decoder.spelling.exact), decoder.most_bytes
    return Reader(_Source(*limits, *partition, lane, max_skew, keyed, ignore_case))
