"""The monitor's store on a worker: a bounded cache over a replica, and the changes since the last commit."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator

from msgspec import Struct

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.monitor.verdicts import Snapshot
from streamcpn.store.envelope import seal, unseal
from streamcpn.store.formats import (
    DamagedValueError,
    decode_conversation,
    decode_protocol,
    encode_conversation,
    encode_protocol,
)
from streamcpn.store.ledger import Ledger
from streamcpn.store.replica import CONVERSATION, LEDGER, PROTOCOL, Replica, Row
from streamcpn.store.timers import Timers

_MEMORY_PER_STORED_BYTE = 8
"""About what a decoded conversation takes: less if it shares a shape, more if it is large."""


class _Entry(Struct, gc=False):
    conversation: Conversation | None
    tally: tuple[int, ...] = ()
    size: int = 0
    """As last committed; 0 if it never was."""


class ConversationTable:
    """After `changes`, use it no further until the replica has them; then call `committed`."""

    def __init__(self, replica: Replica, rules: Rules) -> None:
        self._replica = replica
        self._rules = rules
        self._cache: OrderedDict[str, _Entry] = OrderedDict()
        self._changed: dict[str, _Entry] = {}
        self._cached_bytes = 0
        self._protocols = {(each.name, each.version): each for each in rules.protocols}
        self._stored_ledger = replica.get(LEDGER)
        self.ledger = unseal(self._stored_ledger, Ledger) if self._stored_ledger else Ledger()
        self.timers = Timers(replica, self._uncommitted_timers)
        self.last_key: str | None = None
        """The conversation that was being worked on, should something raise."""

    def has(self, key: str) -> bool:
        """Whether it was committed."""
        return self._replica.get(CONVERSATION + key.encode()) is not None

    def get(self, key: str) -> Conversation | None:
        self.last_key = key
        entry = self._cache.get(key) or self._load(key)
        return entry.conversation if entry else None

    def put(self, key: str, conversation: Conversation) -> None:
        entry = self._cache.get(key) or self._cache.setdefault(key, _Entry(None))
        if entry.conversation is None or entry.conversation.due != conversation.due:
            self.timers.file(conversation.due, key)
        entry.conversation = conversation
        self._changed[key] = entry

    def delete(self, key: str) -> None:
        if entry := self._cache.get(key) or self._load(key, decoded=False):
            entry.conversation = None
            self._changed[key] = entry

    def pop_due(self, clock: int) -> str | None:
        while (timer := self.timers.pop(clock)) is not None:
            due, key = timer
            if (conversation := self.get(key)) is not None and conversation.due == due:
                return key
        return None

    def changed(self) -> Iterator[Conversation]:
        for key, entry in self._changed.items():
            if entry.conversation is not None:
                self.last_key = key
                yield entry.conversation

    def changes(self, states: Iterable[Snapshot], most_bytes: int) -> dict[bytes, bytes | None]:
        """The changelog's records: one for each conversation, and none for one that came and went.

        Raises ValueError for a conversation of more than `most_bytes`.
        """
        ledger, records = self.ledger, dict[bytes, bytes | None]()
        newest = {self._rules.key(state.conversation_id): state for state in states}
        for key, entry in self._changed.items():
            self.last_key, conversation = key, entry.conversation
            tally, value = tuple[int, ...](), None
            if conversation is not None:
                tally = ledger.tally(newest[key]) if key in newest else entry.tally
                value = seal(Row(conversation.due, tally, encode_conversation(conversation)))
                if len(value) > most_bytes:
                    raise ValueError(f"its state of {len(value):,} bytes does not fit a Kafka record")
                for protocol in conversation.protocols:
                    self._keep(protocol, records)
            if value is not None or entry.size:
                records[CONVERSATION + key.encode()] = value
            if tally != entry.tally:
                ledger.move(entry.tally, tally)
            size = len(value or b"")
            ledger.conversations += bool(size) - bool(entry.size)
            self._cached_bytes += size - entry.size
            entry.tally, entry.size = tally, size
        if self._changed:
            self._close_ledger(records)
        return records

    def committed(self, memory: int) -> None:
        """Shrink the cache to about `memory` bytes."""
        for key, entry in self._changed.items():
            if entry.conversation is None:
                del self._cache[key]
            else:
                self._cache.move_to_end(key)
        self._changed = {}
        while self._cached_bytes * _MEMORY_PER_STORED_BYTE > memory:
            self._cached_bytes -= self._cache.popitem(last=False)[1].size
        self.timers.trim()

    def _load(self, key: str, decoded: bool = True) -> _Entry | None:
        data = self._replica.get(CONVERSATION + key.encode())
        if data is None:
            return None
        row = unseal(data, Row)
        conversation = decode_conversation(row.conversation, self._protocol) if decoded else None
        entry = self._cache[key] = _Entry(conversation, row.tally, len(data))
        self._cached_bytes += len(data)
        return entry

    def _protocol(self, name: str, version: str) -> Protocol:
        if (name, version) not in self._protocols:
            data = self._replica.get(_protocol_key(name, version))
            if data is None:
                raise DamagedValueError(f"version {version} of the protocol {name} is not in the changelog")
            self._protocols[name, version] = decode_protocol(data)
        return self._protocols[name, version]

    def _keep(self, protocol: Protocol, records: dict[bytes, bytes | None]) -> None:
        """A conversation can then finish on its version after the file is gone."""
        identity = (protocol.name, protocol.version)
        if identity not in self.ledger.protocols:
            self.ledger.protocols.append(identity)
            records[_protocol_key(*identity)] = encode_protocol(protocol)

    def _close_ledger(self, records: dict[bytes, bytes | None]) -> None:
        if not self.ledger.conversations:
            records.update({_protocol_key(*identity): None for identity in self.ledger.protocols})
            self.ledger = Ledger()
        value = seal(self.ledger) if self.ledger.conversations else None
        if value != self._stored_ledger:
            records[LEDGER] = self._stored_ledger = value

    def _uncommitted_timers(self) -> Iterator[tuple[int, str]]:
        return ((entry.conversation.due, key) for key, entry in self._changed.items() if entry.conversation)


def _protocol_key(name: str, version: str) -> bytes:
    return PROTOCOL + f"{name}/{version}".encode()
