"""Records into the database. Taking one twice changes nothing."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from hashlib import blake2b

import msgspec

from streamcpn.web.history.database import fact, set_fact
from streamcpn.web.history.keys import Keys
from streamcpn.web.history.rows import State, Violation, decode_record, decode_state, microseconds
from streamcpn.web.history.tallies import Tallies

MOST_STEPS = 500
"""Of one conversation. Its newest state is kept besides."""


def take_in(db: sqlite3.Connection, records: Iterable[tuple[bytes, int]]) -> None:
    """Each record comes with the time at which it reached Kafka. The caller commits."""
    batch, unreadable = _Batch(db), 0
    for data, arrived in records:
        try:
            record = decode_record(data)
            data.decode()
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            unreadable += 1
            continue
        if isinstance(record, State):
            batch.state(record, data, arrived)
        elif isinstance(record, Violation):
            batch.violation(record, data, arrived)
        else:
            batch.dead_letter(data, arrived)
    batch.write()
    if unreadable:
        set_fact(db, "unreadable", (fact(db, "unreadable") or 0) + unreadable)


@dataclass(slots=True)
class _Change:
    key: int
    stored: State | None
    steps: int = 0
    words: str | None = None
    newest: tuple[State, bytes, int] | None = None
    new_steps: list[bytes] = field(default_factory=list)


class _Batch:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db, self._tallies = db, Tallies()
        self._conversation_keys, self._violation_keys = Keys(db, "conversations"), Keys(db, "violations")
        self._changes: dict[tuple[str, str], _Change] = {}
        self._violation_words: list[tuple[int, str]] = []
        self._facets: dict[tuple[str, ...], int] = {}

    def state(self, state: State, data: bytes, arrived: int) -> None:
        identity = (state.conversation_id, state.instance)
        if (change := self._changes.get(identity)) is None:
            change = self._changes[identity] = self._stored(state)
        old = change.newest[0] if change.newest else change.stored
        if old and state.progress <= old.progress:
            return
        self._tallies.progress(old, state)
        change.newest = (state, data, arrived)
        steps = change.steps + len(change.new_steps)
        if (state.message or steps) and steps < MOST_STEPS:
            change.new_steps.append(data)

    def violation(self, violation: Violation, data: bytes, arrived: int) -> None:
        key, words = self._violation_keys.take(microseconds(violation.at)), violation.words()
        facet = self._facet("violations", violation.known_protocol, violation.kind, violation.severity)
        row = (key, violation.id, violation.conversation_id, violation.instance, facet, arrived, words, data)
        if self._db.execute("INSERT OR IGNORE INTO violations VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row).rowcount:
            self._violation_words.append((key, words))
            self._tallies.violation(violation)

    def dead_letter(self, data: bytes, arrived: int) -> None:
        row = (blake2b(data, digest_size=16).digest(), arrived, data)
        if self._db.execute("INSERT OR IGNORE INTO dead_letters VALUES (NULL, ?, ?, ?)", row).rowcount:
            self._tallies.change([(("dead letters", "", ""), 1)], 1)

    def write(self) -> None:
        rows, steps, stale, fresh = [], list[tuple[int, int, bytes]](), [], []
        for identity, change in self._changes.items():
            if change.newest is None:
                continue
            (state, data, arrived), key = change.newest, change.key
            self._tallies.change(change.stored.totals() if change.stored else (), -1)
            self._tallies.change(state.totals(), 1)
            steps += ((key, *step) for step in enumerate(change.new_steps, change.steps))
            if (words := state.words()) != change.words:
                fresh.append((key, words))
                stale += [(key, change.words)] if change.words else []
            facet = self._facet("conversations", state.known_protocol, state.status, state.verdict)
            kept = change.steps + len(change.new_steps)
            rows.append((key, *identity, facet, state.status == "open", arrived, kept, words, data))
        self._db.executemany("INSERT OR REPLACE INTO conversations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self._db.executemany("INSERT INTO steps VALUES (?, ?, ?)", steps)
        unindex(self._db, "conversations", stale)
        # The search index writes a new segment whenever keys go backwards.
        for table, entries in (("conversations", fresh), ("violations", self._violation_words)):
            self._db.executemany(f"INSERT INTO {table}_search (rowid, words) VALUES (?, ?)", sorted(entries))
        self._tallies.write(self._db)

    def _stored(self, state: State) -> _Change:
        query = "SELECT n, record, steps, words FROM conversations WHERE id = ? AND instance = ?"
        if row := self._db.execute(query, (state.conversation_id, state.instance)).fetchone():
            return _Change(row[0], decode_state(row[1]), row[2], row[3])
        return _Change(self._conversation_keys.take(microseconds(state.started_at)), None)

    def _facet(self, *parts: str) -> int:
        if parts not in self._facets:
            self._db.execute("INSERT OR IGNORE INTO facets VALUES (NULL, ?, ?, ?, ?)", parts)
            query = "SELECT id FROM facets WHERE list = ? AND protocol = ? AND sort = ? AND grade = ?"
            (self._facets[parts],) = self._db.execute(query, parts).fetchone()
        return self._facets[parts]


def unindex(db: sqlite3.Connection, table: str, entries: Iterable[tuple[int, str]]) -> None:
    query = f"INSERT INTO {table}_search ({table}_search, rowid, words) VALUES ('delete', ?, ?)"
    db.executemany(query, sorted(entries))
