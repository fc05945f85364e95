"""The header by which the order of a file's lines survives being spread over partitions.

Its value is `SERIES:NUMBER`. Messages with equal times are taken by series and then by number, as if
each series were one partition. Any producer may set it.
"""

from collections.abc import Iterable

from streamcpn.net.message import Message
from streamcpn.wire.raw import RawRecord

HEADER = "streamcpn-sequence"
_LONGEST = 100


def sequence_header(series: str, number: int) -> tuple[str, bytes]:
    return HEADER, f"{series}:{number}".encode()


def note_sequence(messages: Iterable[Message], record: RawRecord) -> None:
    """Give a Kafka record's messages their place among ties, which is `(lane, sequence)`."""
    lane, number = None, record.origin.offset or 0
    for name, value in record.headers:
        if name == HEADER and value and len(value) <= _LONGEST:
            series, _, digits = value.rpartition(b":")
            if series and digits.isdigit() and len(digits) < 19:
                lane, number = series.decode(errors="replace"), int(digits)
    for message in messages:
        message.sequence = number
        if lane:
            message.lane = lane
