"""The monitor's store on a worker: a bounded cache over a replica, and the changes since the last commit."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator

from msgspec import Struct

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.verdicts import Snapshot
from streamcpn.store.catalogue import Catalogue
from streamcpn.store.envelope import seal, unseal
from streamcpn.store.ledger import Ledger
from streamcpn.store.replica import CONVERSATION, Changes, Replica, Row, move_timer
from streamcpn.store.timers import Timers

_MEMORY_PER_STORED_BYTE = 10
"""About what a decoded conversation takes: less if it shares a shape, more if it is large."""


class _Entry(Struct, gc=False):
    conversation: Conversation | None
    tally: tuple[int, ...] = ()
    size: int = 0
    """As last committed; 0 if it never was."""
    due: int | None = None
    """As last committed."""


class ConversationTable:
    """After `changes`, use it no further until the replica has them; then call `committed`."""

    def __init__(self, replica: Replica, rules: Rules) -> None:
        self._replica = replica
        self._rules = rules
        self._cache: OrderedDict[str, _Entry] = OrderedDict()
        self._changed: dict[str, _Entry] = {}
        self._read_ahead: dict[bytes, bytes | None] = {}
        self._cached_bytes = 0
        self._catalogue = Catalogue(rules, replica)
        self._timers = Timers(replica)
        self.last_key: str | None = None
        """The conversation that was being worked on, should something raise."""

    @property
    def ledger(self) -> Ledger:
        return self._catalogue.ledger

    @property
    def horizon(self) -> int:
        """Every timer before it is in memory."""
        return self._timers.horizon

    @property
    def uncommitted(self) -> int:
        """About how many conversations the next commit will write."""
        return len(self._changed)

    def load_timers(self, clock: int) -> None:
        self._timers.load(clock)

    def unread(self, conversation_ids: Iterable[str]) -> list[bytes]:
        """The keys of their rows, unless they are at hand."""
        keys = {key for key in map(self._rules.key, conversation_ids) if key not in self._cache}
        return sorted(CONVERSATION + key.encode() for key in keys)

    def admit(self, keys: list[bytes], rows: list[bytes | None]) -> None:
        """Rows that were read ahead. They stand until others are admitted, or a commit comes."""
        self._read_ahead = dict(zip(keys, rows, strict=True))

    def get(self, key: str) -> Conversation | None:
        self.last_key = key
        entry = self._cache.get(key) or self._load(key)
        return entry.conversation if entry else None

    def put(self, key: str, conversation: Conversation) -> None:
        entry = self._cache.get(key) or self._cache.setdefault(key, _Entry(None))
        if entry.conversation is None or entry.conversation.due != conversation.due:
            self._timers.file(conversation.due, key)
        entry.conversation = conversation
        self._changed[key] = entry

    def delete(self, key: str) -> None:
        if entry := self._cache.get(key) or self._load(key, decoded=False):
            entry.conversation = None
            self._changed[key] = entry

    def pop_due(self, clock: int) -> str | None:
        while (timer := self._timers.pop(clock)) is not None:
            due, key = timer
            if (conversation := self.get(key)) is not None and conversation.due == due:
                return key
        return None

    def changed(self) -> Iterator[Conversation]:
        for key, entry in self._changed.items():
            if entry.conversation is not None:
                self.last_key = key
                yield entry.conversation

    def changes(self, states: Iterable[Snapshot], most_bytes: int) -> Changes:
        """One record for each conversation, and none for one that came and went.

        Raises ValueError for a conversation of more than `most_bytes`.
        """
        ledger, changes = self.ledger, Changes({}, {})
        newest = {self._rules.key(state.conversation_id): state for state in states}
        # RocksDB takes them fastest in order, and the extension then numbers the shapes alike.
        for key in sorted(self._changed):
            entry = self._changed[key]
            self.last_key, conversation = key, entry.conversation
            tally, value, due = tuple[int, ...](), None, conversation.due if conversation else None
            if conversation is not None:
                tally = ledger.tally(newest[key]) if key in newest else entry.tally
                value = seal(Row(conversation.due, tally, self._catalogue.stow(conversation)))
                if len(value) > most_bytes:
                    raise ValueError(f"its state of {len(value):,} bytes does not fit a Kafka record")
            if value is not None or entry.size:
                changes.records[CONVERSATION + key.encode()] = value
            move_timer(changes.index, key.encode(), entry.due, due)
            if tally != entry.tally:
                ledger.move(entry.tally, tally)
            size = len(value or b"")
            ledger.conversations += bool(size) - bool(entry.size)
            self._cached_bytes += size - entry.size
            entry.tally, entry.size, entry.due = tally, size, due
        changes.records |= self._catalogue.changes()
        return changes

    def committed(self, memory: int) -> None:
        """Shrink the cache to about `memory` bytes."""
        for key, entry in self._changed.items():
            if entry.conversation is None:
                del self._cache[key]
            else:
                self._cache.move_to_end(key)
        self._changed, self._read_ahead = {}, {}
        while self._cached_bytes * _MEMORY_PER_STORED_BYTE > memory:
            self._cached_bytes -= self._cache.popitem(last=False)[1].size
        self._timers.trim()

    def _load(self, key: str, decoded: bool = True) -> _Entry | None:
        stored_key = CONVERSATION + key.encode()
        data = (
            self._read_ahead[stored_key] if stored_key in self._read_ahead else self._replica.get(stored_key)
        )
        if data is None:
            return None
        row = unseal(data, Row)
        conversation = self._catalogue.decode(row.conversation) if decoded else None
        entry = self._cache[key] = _Entry(conversation, row.tally, len(data), row.due)
        self._cached_bytes += len(data)
        return entry
