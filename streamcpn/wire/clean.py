"""The hot path: a JSON record with the default names, well typed, in one decode.

It takes only records for which `assembly` would give the same message.
"""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from streamcpn.net.message import Message
from streamcpn.wire.assembly import LONGEST_NAME, Spelling, lane_of
from streamcpn.wire.raw import RawRecord
from streamcpn.wire.values import storable

_Name = Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_from_iso = datetime.fromisoformat


# An unknown name may be another spelling of a known one, which only the slow path sees.
class _Clean(Struct, forbid_unknown_fields=True, gc=False):
    conversation_id: _Name
    performative: _Name
    timestamp: str | None = None
    sender: _Name | None = None
    receivers: tuple[_Name, ...] = ()
    receiver: _Name | None = None
    protocol: _Name | None = None
    reply_by: str | None = None
    reply_to: tuple[_Name, ...] = ()
    reply_with: _Name | None = None
    in_reply_to: _Name | None = None
    content: Any = None
    message_id: _Name | None = None
    language: msgspec.Raw = msgspec.Raw()
    ontology: msgspec.Raw = msgspec.Raw()
    encoding: msgspec.Raw = msgspec.Raw()


_decode = msgspec.json.Decoder(_Clean).decode


def decode_clean(data: bytes, record: RawRecord, spelling: Spelling) -> Message | None:
    """None if the record is anything but clean."""
    try:
        got = _decode(data)
        time = record.time if got.timestamp is None else _iso_time(got.timestamp)
        reply_by = None if got.reply_by is None else _iso_time(got.reply_by)
        content = got.content
        if content is not None:
            content = (content or None) if type(content) is str else storable(content)
    except (ValueError, TypeError, RecursionError):
        return None
    if time is None or got.performative not in spelling.exact or (got.receiver and got.receivers):
        return None
    receivers = (got.receiver,) if got.receiver else got.receivers
    names = (got.conversation_id, got.sender, got.protocol, got.reply_with, got.in_reply_to, got.message_id)
    for name in names + receivers + got.reply_to:
        if name and name.strip() is not name:
            return None
    origin = record.origin
    return Message(
        got.conversation_id,
        got.performative,
        time,
        got.sender,
        receivers,
        got.protocol,
        reply_by,
        got.reply_to,
        got.reply_with,
        got.in_reply_to,
        content,
        got.message_id,
        None,
        None,
        origin,
        lane_of(origin),
    )


def _iso_time(text: str) -> int:
    """Raises TypeError if it has no zone."""
    time = (_from_iso(text) - _EPOCH) // _MICROSECOND
    if text[4] != "-" or not 0 < time < 2**57:
        raise ValueError
    return time
