"""The worker's decoder and monitor, under a clock that the test moves."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self

import msgspec

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.monitor import Monitor
from streamcpn.net.message import Message, Origin
from streamcpn.times import format_time, parse_duration, parse_time
from streamcpn.topology.loader import load_topology
from streamcpn.topology.model import Topology
from streamcpn.wire.assembly import Spelling
from streamcpn.wire.decoder import Decoder, SourceDecoder
from streamcpn.wire.raw import RawRecord, Unreadable
from streamcpn.wire.records import StateRecord, ViolationRecord
from streamcpn.wire.spec import SourceSpec

Duration = str | timedelta
Time = str | datetime
START = "2026-01-01T00:00:00Z"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class Driver:
    """Messages are judged at once, in the order of sending. Mistakes in its use raise StreamCPNError."""

    def __init__(
        self,
        topology: Topology | str | Path | None = None,
        *,
        protocol: str | Path | None = None,
        start: Time = START,
    ) -> None:
        """`topology` and `protocol` are those of `-t` and `-p`."""
        if not isinstance(topology, Topology):
            topology = load_topology(topology, None if protocol is None else Path(protocol))
        elif protocol is not None:
            raise StreamCPNError("give `protocol` to load_topology, since this topology is loaded already")
        self.topology = topology
        self.violations: list[ViolationRecord] = []
        """All so far, oldest first."""
        self.states: dict[str, StateRecord] = {}
        """The newest state under each conversation id. Unlike the monitor, this forgets none."""
        nets = (each.net for each in topology.rules.protocols)
        kinds = (kind for net in nets for place in net.messages for kind in place.kinds)
        self._plain = SourceDecoder(SourceSpec(), Spelling(kinds))
        self._monitor = Monitor(topology.rules)
        self._clock = _time(start)
        self._sent = 0
        self._finalized = False

    @property
    def now(self) -> datetime:
        return _EPOCH + self._clock * _MICROSECOND

    @property
    def errors(self) -> list[ViolationRecord]:
        return [each for each in self.violations if each.severity == "error"]

    def send(
        self,
        performative: str,
        sender: str | None = None,
        receivers: str | Sequence[str] = (),
        *,
        conversation_id: str = "c1",
        protocol: str | None = None,
        content: Any = None,
        reply_within: Duration | None = None,
        reply_by: Time | None = None,
        reply_to: str | Sequence[str] = (),
        reply_with: str | None = None,
        in_reply_to: str | None = None,
        message_id: str | None = None,
        received_at: Time | None = None,
        fields: Mapping[str, Any] | None = None,
    ) -> list[ViolationRecord]:
        """One message, now, whatever the topology's field mapping. Gives the violations that it caused."""
        if reply_within is not None and reply_by is not None:
            raise StreamCPNError("give reply_within or reply_by, not both")
        if reply_within is not None:
            reply_by = format_time(self._clock + _duration(reply_within))
        slots = {
            "performative": performative,
            "sender": sender,
            "receivers": receivers,
            "conversation_id": conversation_id,
            "protocol": protocol,
            "content": content,
            "reply_by": reply_by,
            "reply_to": reply_to,
            "reply_with": reply_with,
            "in_reply_to": in_reply_to,
            "message_id": message_id,
            "received_at": received_at,
        }
        messages = self._decode(self._plain, slots, None, {}, None)
        for message in messages:
            message.fields = msgspec.to_builtins(dict(fields)) if fields else None
        return self._feed(messages)

    def send_record(
        self,
        value: Any,
        *,
        key: str | bytes | None = None,
        headers: Mapping[str, str | bytes] | None = None,
        topic: str | None = None,
    ) -> list[ViolationRecord]:
        """A Kafka record, through the topology's mapping. A value that is not text or bytes goes as JSON.

        A time of its own moves the clock on; one behind the clock gives a `late-arrival`.
        """
        return self._feed(self._decode(self.topology.decoder(topic), value, key, headers or {}, topic))

    def advance(self, duration: Duration) -> list[ViolationRecord]:
        """Let time pass, such as `"5s"`. Gives the violations that fell due."""
        return self._move(self._clock + _duration(duration))

    def advance_to(self, time: Time) -> list[ViolationRecord]:
        return self._move(_time(time))

    def finalize(self) -> list[ViolationRecord]:
        """Nothing more will come: every deadline and idle limit runs out."""
        self._finalized = True
        self._monitor.finalize()
        return self._collect()

    def state(self, conversation_id: str = "c1") -> StateRecord:
        key = self.topology.rules.key
        found = self.states.get(conversation_id) or next(
            (state for name, state in self.states.items() if key(name) == key(conversation_id)), None
        )
        if found is None:
            raise StreamCPNError(f"no message has been sent in a conversation {conversation_id}")
        return found

    def assert_conforms(self) -> Self:
        """Finalize, and raise AssertionError with the summaries if there is any error."""
        self.finalize()
        if errors := self.errors:
            raise AssertionError("\n".join(f"{e.conversation_id}: {e.kind}: {e.summary}" for e in errors))
        return self

    def _decode(
        self,
        decoder: Decoder,
        value: Any,
        key: str | bytes | None,
        headers: Mapping[str, str | bytes],
        topic: str | None,
    ) -> list[Message]:
        self._sent += 1
        origin = (
            Origin(topic=topic, partition=0, offset=self._sent - 1)
            if topic
            else Origin("<driver>", self._sent)
        )
        listed = [(name, _bytes(each)) for name, each in headers.items()]
        decoded = decoder.decode(RawRecord(_bytes(value), _bytes(key), listed, self._clock, origin))
        if isinstance(decoded, Unreadable):
            raise StreamCPNError(f"the worker would dead-letter this record: {decoded.reason}")
        return decoded

    def _feed(self, messages: Iterable[Message]) -> list[ViolationRecord]:
        self._check_running()
        self._monitor.feed(sorted(messages, key=lambda message: message.time))
        self._clock = self._monitor.clock if self._monitor.clock is not None else self._clock
        return self._collect()

    def _move(self, clock: int) -> list[ViolationRecord]:
        self._check_running()
        if clock < self._clock:
            raise StreamCPNError(f"the clock stands at {format_time(self._clock)} and cannot go back")
        self._clock = clock
        self._monitor.advance(clock)
        return self._collect()

    def _check_running(self) -> None:
        if self._finalized:
            raise StreamCPNError("the driver has been finalized; make a new one")

    def _collect(self) -> list[ViolationRecord]:
        output, writer = self._monitor.take(), self.topology.records
        self.states |= {state.conversation_id: writer.state_record(state) for state in output.states}
        found = [writer.violation_record(violation) for violation in output.violations]
        self.violations += found
        return found


def _bytes(value: Any) -> bytes | None:
    if value is None or isinstance(value, bytes):
        return value
    try:
        return value.encode() if isinstance(value, str) else msgspec.json.encode(value)
    except (TypeError, ValueError) as error:
        raise StreamCPNError(f"this cannot be sent as JSON: {error}") from error


def _time(time: Time) -> int:
    try:
        return parse_time(time)
    except ValueError as error:
        raise StreamCPNError(str(error)) from error


def _duration(duration: Duration) -> int:
    if isinstance(duration, timedelta):
        return duration // _MICROSECOND
    try:
        return parse_duration(str(duration))
    except ValueError as error:
        raise StreamCPNError(str(error)) from error
