"""Input before it is understood, and input that could not be."""

from collections.abc import Sequence

from msgspec import Struct

from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Origin
from streamcpn.times import LAST_TIME, MILLISECOND

MOST_RECORD_BYTES = 16 * 2**20
"""What a file reader holds of one record, whatever the topology's limit."""


class RawRecord(Struct, gc=False):
    """A Kafka record, or the part of a file that would be one."""

    value: bytes | None
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()
    time: int | None = None
    """The Kafka record's own time, in microseconds."""
    origin: Origin = Origin()


def record_time(milliseconds: int | None) -> int | None:
    """A producer may leave a Kafka record's time out, or give one that no calendar has."""
    if milliseconds is None or not 0 <= milliseconds * MILLISECOND <= LAST_TIME:
        return None
    return milliseconds * MILLISECOND


class Unreadable(Struct, frozen=True):
    reason: str
    """Never quotes the record, so that it is safe to show under any redaction."""
    origin: Origin
    raw: bytes | None = None


class DecodeError(ValueError):
    """Why one record gives no message. The text becomes an `Unreadable.reason`."""


class RegistryUnavailableError(StreamCPNError):
    """A schema could not be fetched. The record is not at fault, and may be tried again."""
