"""The default names of a message's parts, however people spell them."""

import re
from collections.abc import Container, Mapping
from functools import lru_cache
from typing import Any

from streamcpn.wire.raw import DecodeError

SLOTS = (
    *("conversation_id", "performative", "sender", "receivers", "protocol", "timestamp", "reply_by"),
    *("reply_to", "reply_with", "in_reply_to", "content", "message_id", "received_at", "fields"),
)
CASE, ACTIVITY, EVENT_TIME = "case:concept:name", "concept:name", "time:timestamp"
_NOISE = re.compile(r"[-_\s]+")
_XES = {CASE: "conversation_id", ACTIVITY: "performative", EVENT_TIME: "timestamp"}
_SPELLINGS = {_NOISE.sub("", slot): slot for slot in SLOTS} | _XES
_SPELLINGS |= {"receiver": "receivers", "xtimestamp": "timestamp"}


def plain_name(name: str) -> str:
    """The same for `conversation_id`, `Conversation-ID` and `conversationId`."""
    return _NOISE.sub("", name).casefold()


@lru_cache(maxsize=1024)
def _slot_of(name: str) -> str | None:
    return _SPELLINGS.get(plain_name(name))


def slot_of(name: object) -> str | None:
    return _slot_of(name) if isinstance(name, str) and len(name) < 64 else None


def default_slots(value: Mapping[str, Any], mapped: Container[str] = ()) -> dict[str, Any]:
    """In an event of a process log, all but XES's three names together are the content."""
    found: dict[str, Any] = {}
    if CASE in value and ACTIVITY in value:
        found = {slot: value.get(name) for name, slot in _XES.items()}
        return found | {"content": {name: part for name, part in value.items() if name not in _XES} or None}
    for name, part in value.items():
        slot = None if part is None or part == "" else slot_of(name)
        if slot and slot not in mapped and found.setdefault(slot, part) is not part:
            found[slot] = _settle(slot, found[slot], part, value.get(slot))
    return found


def _settle(slot: str, one: Any, other: Any, documented: Any) -> Any:
    """Between two spellings that disagree, the documented one wins."""
    if documented not in (None, "", []):
        return documented
    if one == other or [] in (one, other):
        return one or other
    raise DecodeError(f"{slot} is given twice, under two spellings, with different values")
