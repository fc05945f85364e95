"""A monitor's store that keeps the recently active conversations in memory and the rest on disk."""

import heapq
from collections.abc import Iterator

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Rules
from streamcpn.replay.scratch import open_scratch, readable, sortable
from streamcpn.store.formats import decode_conversation, encode_conversation

HOT_BYTES = 32_000_000
_BYTES_EACH = 1_500
"""What any conversation takes in memory, besides its markings."""
_SWELLING = 4
"""Roughly how much larger markings are as objects than as stored bytes."""
_SCHEMA = """CREATE TABLE cold (key BLOB PRIMARY KEY, due INTEGER, value BLOB);
             CREATE INDEX timers ON cold (due, key)"""


class SpillingStore:
    """A conversation is in one of the two places, never both. Timers fire as in a `MemoryStore`."""

    def __init__(self, rules: Rules, hot_bytes: int = HOT_BYTES) -> None:
        self._protocols = {(each.name, each.version): each for each in rules.protocols}
        self._hot_bytes = hot_bytes
        self._hot: dict[str, tuple[Conversation, int]] = {}
        """With its weight, the longest unchanged first."""
        self._weight = 0
        self._timers: list[tuple[int, str]] = []
        """May hold stale entries, which count for nothing."""
        self._database = open_scratch(_SCHEMA)
        self._cold = 0
        self._first_cold: tuple[int, str] | None = None

    def get(self, key: str) -> Conversation | None:
        if entry := self._hot.get(key):
            return entry[0]
        if not self._cold:
            return None
        name = (sortable(key),)
        row = self._database.execute("SELECT value FROM cold WHERE key = ?", name).fetchone()
        if row is None:
            return None
        self._database.execute("DELETE FROM cold WHERE key = ?", name)
        self._cold -= 1
        if self._first_cold and self._first_cold[1] == key:
            self._find_first_cold()
        conversation = self._decode(row[0])
        self._keep(key, conversation)
        return conversation

    def put(self, key: str, conversation: Conversation) -> None:
        """The monitor gets a key before it puts or deletes it, so no copy is left on disk."""
        self._keep(key, conversation)
        if self._weight > self._hot_bytes:
            self._spill()
        elif len(self._timers) > 4 * len(self._hot) + 1_000:
            self._refile()

    def delete(self, key: str) -> None:
        self._weight -= self._hot.pop(key)[1]

    def pop_due(self, clock: int) -> str | None:
        timers = self._timers
        while True:
            cold = self._first_cold
            if cold and cold[0] <= clock and not (timers and timers[0] < cold):
                self.get(cold[1])
            if not timers or timers[0][0] > clock:
                return None
            due, key = heapq.heappop(timers)
            if (entry := self._hot.get(key)) and entry[0].due == due:
                return key

    def __iter__(self) -> Iterator[Conversation]:
        yield from (conversation for conversation, _ in self._hot.values())
        yield from (self._decode(value) for (value,) in self._database.execute("SELECT value FROM cold"))

    def close(self) -> None:
        self._database.close()

    def _keep(self, key: str, conversation: Conversation) -> None:
        weight = _BYTES_EACH + _SWELLING * conversation.weight
        old = self._hot.pop(key, None)
        self._hot[key] = (conversation, weight)
        self._weight += weight - (old[1] if old else 0)
        heapq.heappush(self._timers, (conversation.due, key))

    def _spill(self) -> None:
        rows = []
        for key in list(self._hot)[:-1]:
            if self._weight <= self._hot_bytes * 3 // 4:
                break
            conversation = self._hot[key][0]
            rows.append((sortable(key), conversation.due, encode_conversation(conversation)))
            self.delete(key)
        self._database.executemany("INSERT INTO cold VALUES (?, ?, ?)", rows)
        self._cold += len(rows)
        self._find_first_cold()
        self._refile()

    def _refile(self) -> None:
        self._timers[:] = [(conversation.due, key) for key, (conversation, _) in self._hot.items()]
        heapq.heapify(self._timers)

    def _find_first_cold(self) -> None:
        row = self._database.execute("SELECT due, key FROM cold ORDER BY due, key LIMIT 1").fetchone()
        self._first_cold = row and (row[0], readable(row[1]))

    def _decode(self, value: bytes) -> Conversation:
        return decode_conversation(value, lambda name, version: self._protocols[name, version])
