"""The public records, and how verdicts become them. Later releases may add fields, and keep these."""

from base64 import b64encode
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct, structs

from streamcpn.monitor.faults import listing
from streamcpn.monitor.verdicts import LISTED, Expected, Snapshot, Status, Timing, Violation
from streamcpn.net.message import Message, Origin
from streamcpn.net.model import Severity
from streamcpn.times import MILLISECOND, format_time
from streamcpn.wire.raw import Unreadable
from streamcpn.wire.redaction import Redaction

FORMAT_VERSION = 1
QUOTED_BYTES = 64 * 2**10
"""The most that a record quotes of a message's content, or of an unreadable value."""
MOST_BYTES = 900_000
"""Below Kafka's default limit on a record."""
_FEW = 8

Time = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]
_encode = msgspec.json.Encoder().encode


class MessageRecord(Struct, kw_only=True, omit_defaults=True):
    """A message, under the names of the default input."""

    performative: str
    sender: str | None
    receivers: tuple[str, ...]
    conversation_id: str
    protocol: str | None = None
    timestamp: Time | None = None
    claimed_timestamp: Time | None = None
    received_at: Time | None = None
    reply_by: Time | None = None
    reply_to: tuple[str, ...] = ()
    reply_with: str | None = None
    in_reply_to: str | None = None
    message_id: str | None = None
    content: Any = None
    fields: dict[str, Any] | None = None
    truncated: bool = False
    origin: Origin


class ExpectedRecord(Struct, omit_defaults=True, gc=False):
    """A message that could have come, or that somebody owes."""

    performative: str
    sender: str | None
    receiver: str | None
    by: Time | None = None


class TimingRecord(Struct, gc=False):
    """Measured durations, in milliseconds."""

    count: int
    mean_ms: float
    min_ms: float
    max_ms: float


class ViolationRecord(Struct, kw_only=True, tag_field="record", tag="violation"):
    """Who broke a protocol, how and when."""

    id: str
    conversation_id: str
    protocol: str | None
    protocol_version: str | None
    kind: str
    severity: Severity
    at: Time | None
    step: int
    blame: tuple[str, ...]
    summary: str
    expected: tuple[ExpectedRecord, ...]
    message: MessageRecord | None
    places: tuple[str, ...] = ()
    threads: tuple[str, ...] = ()
    started_at: Time | None = None
    instance: str = ""
    format_version: int = FORMAT_VERSION


class StateRecord(Struct, kw_only=True, tag_field="record", tag="state"):
    """Where a conversation stands."""

    conversation_id: str
    protocol: str | None
    protocol_version: str | None
    status: Status
    step: int
    violations: int
    errors: int = 0
    marking: dict[str, list[dict[str, str]]]
    tokens: dict[str, int] = {}
    roles: dict[str, list[str]]
    expected: tuple[ExpectedRecord, ...] = ()
    response_times: dict[str, TimingRecord] = {}
    transmission_times: dict[str, TimingRecord] = {}
    started_at: Time | None
    updated_at: Time | None
    message: MessageRecord | None = None
    instance: str = ""
    format_version: int = FORMAT_VERSION


class DeadLetterRecord(Struct, kw_only=True, tag_field="record", tag="dead-letter"):
    """A record of the input that gave no message."""

    reason: str
    origin: Origin
    size: int | None = None
    raw: str | None = None
    raw_base64: str | None = None
    truncated: bool = False
    redacted: bool = False
    format_version: int = FORMAT_VERSION


Record = ViolationRecord | StateRecord | DeadLetterRecord


class RecordWriter:
    """Whatever is shown to anybody goes through here, which applies the topology's redaction."""

    def __init__(self, redaction: Redaction | None = None) -> None:
        self.redaction = redaction or Redaction()

    def violation(self, violation: Violation) -> bytes:
        return _fitted(self.violation_record(violation))

    def state(self, snapshot: Snapshot) -> bytes:
        return _fitted(self.state_record(snapshot))

    def dead_letter(self, unreadable: Unreadable) -> bytes:
        return _encode(self.dead_letter_record(unreadable))

    def violation_record(self, violation: Violation) -> ViolationRecord:
        violation = self.redaction.violation(violation)
        threads = listing(violation.threads)
        return ViolationRecord(
            id=violation.id,
            conversation_id=violation.conversation_id,
            protocol=violation.protocol,
            protocol_version=violation.protocol_version,
            kind=violation.kind,
            severity=violation.severity,
            at=_time(violation.at),
            step=violation.step,
            blame=violation.blame,
            summary=f"{violation.summary} ({threads})" if threads else violation.summary,
            expected=_expected(violation.expected),
            message=self.message_record(violation.message) if violation.message else None,
            places=violation.places,
            threads=violation.threads,
            started_at=_time(violation.started_at),
            instance=violation.instance,
        )

    def state_record(self, snapshot: Snapshot) -> StateRecord:
        return StateRecord(
            conversation_id=snapshot.conversation_id,
            protocol=snapshot.protocol,
            protocol_version=snapshot.protocol_version,
            status=snapshot.status,
            step=snapshot.step,
            violations=snapshot.violations,
            errors=snapshot.errors,
            marking=self.redaction.marking(snapshot),
            tokens=snapshot.tokens,
            roles=snapshot.roles,
            expected=_expected(snapshot.expected),
            response_times=_timings(snapshot.response_times),
            transmission_times=_timings(snapshot.transmission_times) if snapshot.transmission_times else {},
            started_at=_time(snapshot.started_at),
            updated_at=_time(snapshot.updated_at),
            message=self.message_record(snapshot.message) if snapshot.message else None,
            instance=snapshot.instance,
        )

    def message_record(self, message: Message) -> MessageRecord:
        message = self.redaction.message(message)
        payload = (message.content, message.fields)
        fits = payload == (None, None) or len(_encode(payload)) <= QUOTED_BYTES
        return MessageRecord(
            performative=message.performative,
            sender=message.sender,
            receivers=message.receivers[:LISTED],
            conversation_id=message.conversation_id,
            protocol=message.protocol,
            timestamp=_time(message.time if message.timed else None),
            claimed_timestamp=_time(message.claimed_time),
            received_at=_time(message.received_at),
            reply_by=_time(message.reply_by),
            reply_to=message.reply_to[:LISTED],
            reply_with=message.reply_with,
            in_reply_to=message.in_reply_to,
            message_id=message.message_id,
            content=message.content if fits else None,
            fields=message.fields if fits else None,
            truncated=not fits or max(len(message.receivers), len(message.reply_to)) > LISTED,
            origin=message.origin,
        )

    def dead_letter_record(self, unreadable: Unreadable) -> DeadLetterRecord:
        raw = unreadable.raw
        record = DeadLetterRecord(reason=unreadable.reason, origin=unreadable.origin)
        if raw is None:
            return record
        record.size = len(raw)
        # Nobody can say where the secrets lie in a value that could not be read.
        if self.redaction:
            record.redacted = True
            return record
        record.truncated = len(raw) > QUOTED_BYTES
        try:
            record.raw = raw[:QUOTED_BYTES].decode()
        except UnicodeDecodeError:
            record.raw_base64 = b64encode(raw[:QUOTED_BYTES]).decode()
        return record


def _fitted(record: ViolationRecord | StateRecord) -> bytes:
    """Very long names in full lists could outgrow a Kafka record; the lists are then cut short."""
    data = _encode(record)
    if len(data) <= MOST_BYTES:
        return data
    cut: dict[str, Any] = {"expected": record.expected[:_FEW]}
    if message := record.message:
        few = {"receivers": message.receivers[:_FEW], "reply_to": message.reply_to[:_FEW]}
        cut["message"] = structs.replace(message, truncated=True, **few)
    if isinstance(record, ViolationRecord):
        return _encode(
            structs.replace(record, blame=record.blame[:_FEW], threads=record.threads[:_FEW], **cut)
        )
    return _encode(structs.replace(record, marking={place: [] for place in record.marking}, roles={}, **cut))


def _time(time: int | None) -> str | None:
    return None if time is None else format_time(time)


def _expected(expected: tuple[Expected, ...]) -> tuple[ExpectedRecord, ...]:
    records, deadline, text = [], None, None
    for each in expected:
        # As a rule they share one deadline, and a state is written for every change.
        if each.by != deadline:
            deadline, text = each.by, _time(each.by)
        records.append(ExpectedRecord(each.performative, each.sender, each.receiver, text))
    return tuple(records)


def _timings(timings: dict[str, Timing]) -> dict[str, TimingRecord]:
    return {
        kind: TimingRecord(
            each.count,
            round(each.total / each.count) / MILLISECOND,
            each.least / MILLISECOND,
            each.most / MILLISECOND,
        )
        for kind, each in timings.items()
    }
