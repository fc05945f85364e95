"""One input partition's Kafka records become messages with believable times, or dead letters."""

from typing import Any

from msgspec import Struct

from streamcpn import native
from streamcpn.broker.sequence import note_sequence
from streamcpn.net.message import Message, Origin
from streamcpn.stream.batches import Records
from streamcpn.stream.sheaves import Sheaf, sheaf_kind
from streamcpn.topology.model import DEFAULT_APP_ID, Topology
from streamcpn.wire.raw import RawRecord, Unreadable, record_time
from streamcpn.wire.skew import LaneState, SkewGuard


class Reading(Struct):
    messages: Sheaf
    """Those whose times are settled, in the order in which they came."""
    doubted: list[Message]
    """Those of them that were held back, perhaps from earlier records, or whose times were corrected."""
    dead_letters: list[Unreadable]
    filtered: int = 0


class RecordReader:
    """A record has `value`, `key`, `headers`, `timestamp` and `offset`. Raises RegistryUnavailableError."""

    def __init__(
        self,
        topology: Topology,
        partition: tuple[str, int],
        lane: LaneState,
        keyed: bool = False,
        app_id: str = DEFAULT_APP_ID,
    ) -> None:
        self._sheaf = sheaf_kind()
        self._guard = SkewGuard(topology.max_skew, lane)
        self._topic, self._number = partition
        self._decoder = topology.decoder(self._topic, app_id)
        self._key_of = topology.rules.key if keyed else None
        self._clean = None
        if native.is_in_use():
            from streamcpn.native.reader import clean_reader

            ignore_case = topology.rules.ignore_case
            self._clean = clean_reader(self._decoder, partition, topology.max_skew, keyed, ignore_case)

    def read(self, records: Records) -> Reading:
        reading, done = Reading(self._sheaf(()), [], []), 0
        take_clean = self._clean(records) if self._clean else None
        while done < len(records):
            if take_clean and not self._guard.state.held:
                done = take_clean(done, self._guard.state, reading.messages)
                if done == len(records):
                    break
            raw, done = self._raw(records[done]), done + 1
            if isinstance(decoded := self._decode(raw), Unreadable):
                reading.dead_letters.append(decoded)
                continue
            reading.filtered += not decoded
            for message in decoded:
                settled = self._guard.push(message, raw.time)
                reading.messages.extend(settled)
                if settled and settled[0] is not message:
                    reading.doubted += settled
        return reading

    def flush(self, reading: Reading) -> None:
        """Add what is held back, settled on the evidence so far."""
        reading.messages.extend(settled := self._guard.flush())
        reading.doubted += settled

    def unguarded(self, record: Any) -> list[Message]:
        """Its messages with the times that they claim."""
        decoded = self._decode(self._raw(record))
        return [] if isinstance(decoded, Unreadable) else decoded

    def _raw(self, record: Any) -> RawRecord:
        origin = Origin(None, None, self._topic, self._number, record.offset)
        return RawRecord(record.value, record.key, record.headers, record_time(record.timestamp), origin)

    def _decode(self, raw: RawRecord) -> list[Message] | Unreadable:
        decoded = self._decoder.decode(raw)
        if isinstance(decoded, Unreadable):
            return decoded
        if self._key_of and not all(self._is_key(raw.key, each.conversation_id) for each in decoded):
            reason = "its key is not its conversation id, which --keyed promises"
            return Unreadable(reason, raw.origin, raw.value)
        note_sequence(decoded, raw)
        return decoded

    def _is_key(self, key: bytes | None, conversation_id: str) -> bool:
        assert self._key_of is not None
        return key == conversation_id.encode() or key == self._key_of(conversation_id).encode()
