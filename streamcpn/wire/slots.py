"""The default names of a message's parts, however people spell them."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from streamcpn.wire.raw import DecodeError

SLOTS = (
    *("conversation_id", "performative", "sender", "receivers", "protocol", "timestamp", "reply_by"),
    *("reply_to", "reply_with", "in_reply_to", "content", "message_id", "received_at", "fields"),
)
CASE, ACTIVITY, EVENT_TIME = "case:concept:name", "concept:name", "time:timestamp"
_NOISE = re.compile(r"[-_\s]+")
_SPELLINGS = {_NOISE.sub("", slot): slot for slot in SLOTS} | {
    "receiver": "receivers",
    "xtimestamp": "timestamp",
    CASE: "conversation_id",
    ACTIVITY: "performative",
    EVENT_TIME: "timestamp",
}


def plain_name(name: str) -> str:
    """The same for `conversation_id`, `Conversation-ID` and `conversationId`."""
    return _NOISE.sub("", name).casefold()


@lru_cache(maxsize=1024)
def _slot_of(name: str) -> str | None:
    return _SPELLINGS.get(plain_name(name))


def slot_of(name: object) -> str | None:
    return _slot_of(name) if isinstance(name, str) and len(name) < 64 else None


def default_slots(value: Mapping[str, Any]) -> dict[str, Any]:
    """In an event of a process log, all the other attributes together are the content."""
    found: dict[str, Any] = {}
    for name, part in value.items():
        slot = None if part is None or part == "" else slot_of(name)
        if slot and found.setdefault(slot, part) is not part and found[slot] != part:
            found[slot] = _settle(slot, value)
    if CASE in value and "content" not in found:
        found["content"] = {name: part for name, part in value.items() if not slot_of(name)} or None
    return found


def _settle(slot: str, value: Mapping[str, Any]) -> Any:
    """Between two spellings that disagree, XES's name wins in an event log, else the documented one."""
    for name in (CASE, ACTIVITY, EVENT_TIME, slot):
        if slot_of(name) == slot and value.get(name) not in (None, "", []):
            return value[name]
    raise DecodeError(f"{slot} is given twice, under two spellings, with different values")
