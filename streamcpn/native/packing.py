"""Messages to and from MessagePack, for the extension's sheaves, which import this module."""

import msgspec

from streamcpn.net.message import Message
from streamcpn.store.envelope import AS_MSGPACK, seal, unseal
from streamcpn.wire.values import storable

__all__ = ["pack", "pack_content", "seal", "unpack", "unseal_all"]

_encode = msgspec.msgpack.Encoder().encode


def pack(message: Message) -> tuple[bytes, bool]:
    """Also tells whether that is all of it. If not, it is what the message is routed and ordered by."""
    try:
        return _encode(message), True
    except (TypeError, ValueError, OverflowError, RecursionError):
        outline = Message(
            message.conversation_id, "", message.time, lane=message.lane, sequence=message.sequence
        )
        return _encode(outline), False


def pack_content(json: str) -> bytes:
    return _encode(storable(msgspec.json.decode(json)))


def unpack(data: bytes) -> Message:
    return unseal(AS_MSGPACK + data, Message)


def unseal_all(data: bytes) -> list[Message]:
    return unseal(data, list[Message])
