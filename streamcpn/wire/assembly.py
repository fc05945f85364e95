"""From a message's parts, as loosely typed as they came, to a checked Message."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from streamcpn.net.message import Message, Origin
from streamcpn.times import TimeError, parse_time
from streamcpn.wire.raw import DecodeError, RawRecord
from streamcpn.wire.values import Decimals, storable

LONGEST_NAME = 1024
NO_CONVERSATION = "no conversation_id"


class Spelling:
    """Spells a performative as the protocols do, so that `ACCEPT_PROPOSAL` is `accept-proposal`."""

    def __init__(self, kinds: Iterable[str] = ()) -> None:
        self.exact = frozenset(kinds)
        self._folded = {kind.casefold(): kind for kind in sorted(self.exact)}

    def of(self, kind: str) -> str:
        if kind in self.exact:
            return kind
        folded = kind.casefold()
        return self._folded.get(folded) or self._folded.get(folded.replace("_", "-")) or kind


def lane_of(origin: Origin) -> str:
    return (origin.file or "") if origin.topic is None else _partition_lane(origin.topic, origin.partition)


@lru_cache(maxsize=4096)
def _partition_lane(topic: str, partition: int | None) -> str:
    return f"{topic}/{partition}"


def assemble(slots: Mapping[str, Any], record: RawRecord, spelling: Spelling) -> Message:
    """Raises DecodeError. A message with no time of any kind comes back with `timed` false."""
    conversation_id = _name(slots, "conversation_id")
    if conversation_id is None:
        raise DecodeError(NO_CONVERSATION)
    performative = _name(slots, "performative")
    if performative is None:
        raise DecodeError("no performative")
    time = _time(slots, "timestamp", None)
    time = record.time if time is None else time
    fields = slots.get("fields")
    return Message(
        conversation_id,
        spelling.of(performative),
        time or 0,
        sender=_name(slots, "sender"),
        receivers=_names(slots, "receivers"),
        protocol=_name(slots, "protocol"),
        # Zero is how Java and Go say that there is no deadline.
        reply_by=max(_time(slots, "reply_by", time or 0) or 0, 0) or None,
        reply_to=_names(slots, "reply_to"),
        reply_with=_name(slots, "reply_with"),
        in_reply_to=_name(slots, "in_reply_to"),
        content=storable(slots.get("content")),
        message_id=_name(slots, "message_id"),
        received_at=_time(slots, "received_at", time),
        fields=storable(fields) if fields and isinstance(fields, dict) else None,
        origin=record.origin,
        lane=lane_of(record.origin),
        timed=time is not None,
    )


def _name(slots: Mapping[str, Any], slot: str) -> str | None:
    value = slots.get(slot)
    return None if value is None else as_name(value, slot)


def as_name(value: Any, slot: str) -> str | None:
    if isinstance(value, dict) and isinstance(value.get("name"), str):
        value = value["name"]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    elif isinstance(value, Decimals):
        value = value.text
    if isinstance(value, bool | dict | list):
        kind = "true or false" if isinstance(value, bool) else "a list or an object"
        raise DecodeError(f"{slot} is {kind}, not text or a number")
    name: str = storable(str(value).strip())
    if len(name) > LONGEST_NAME:
        raise DecodeError(f"{slot} is longer than {LONGEST_NAME} characters")
    return name or None


def _names(slots: Mapping[str, Any], slot: str) -> tuple[str, ...]:
    value = slots.get(slot)
    listed = value if isinstance(value, list | tuple) else [value]
    return tuple(filter(None, (as_name(each, slot) for each in listed if each is not None)))


def _time(slots: Mapping[str, Any], slot: str, base: int | None) -> int | None:
    value = slots.get(slot)
    if value is None or value == "":
        return None
    try:
        return parse_time(value, base)
    except TimeError as error:
        raise DecodeError(f"{slot} {error.cause}") from None
