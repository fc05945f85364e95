"""The colour of a token in a message place: one overheard message."""

from typing import Any

from msgspec import Struct


class Origin(Struct, frozen=True, omit_defaults=True, gc=False):
    """Where the evidence lies: a file and line, or a topic, partition and offset."""

    file: str | None = None
    line: int | None = None
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None


class Message(Struct, omit_defaults=True, gc=False):
    """Names are as the user spelt them. Times are microseconds since 1970, UTC.

    A missing sender, or no receivers, matches any role.
    """

    conversation_id: str
    performative: str
    time: int
    sender: str | None = None
    receivers: tuple[str, ...] = ()
    protocol: str | None = None
    reply_by: int | None = None
    reply_to: tuple[str, ...] = ()
    reply_with: str | None = None
    in_reply_to: str | None = None
    content: Any = None
    message_id: str | None = None
    received_at: int | None = None
    fields: dict[str, Any] | None = None
    """Further mapped values, which guards read as `fields.NAME`."""
    origin: Origin = Origin()
    lane: str = ""
    """The ordered source. Equal-time messages of one sender in one lane are never reordered."""
    timed: bool = True
    """False when `time` only stands for the line order, so that no deadline can be judged."""
    claimed_time: int | None = None
    """The far-future time that the message bore, when `time` had to be estimated in its place."""
    sequence: int = 0
    """Its place in its lane, by which ties are ordered."""
