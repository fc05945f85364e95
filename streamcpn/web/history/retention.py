"""Keeps the database within its age and its size."""

import sqlite3
from dataclasses import dataclass

from streamcpn.times import DAY, HOUR
from streamcpn.web.history.database import fact, set_fact, used_bytes
from streamcpn.web.history.intake import unindex
from streamcpn.web.history.keys import time_of
from streamcpn.web.history.rows import decode_state, decode_violation
from streamcpn.web.history.tallies import SPANS, UNTIMED, Tallies, drop_tallies

_AT_ONCE = 500
_ENDED = ("conversations", "open = 0")
_OPEN = ("conversations", "open = 1")
_OTHERS = (("violations", "true"), ("dead_letters", "true"))


@dataclass(frozen=True)
class Retention:
    age: int = 7 * DAY
    """An open conversation outlives it."""
    size: int = 2048 * 2**20
    """Bytes. Past this the oldest of everything goes, open or not."""


def prune(db: sqlite3.Connection, retention: Retention, now: int) -> None:
    """Commits as it goes, so that readers see no half-dropped row and the log stays short."""
    for table, condition in (_ENDED, *_OTHERS):
        while _drop(db, table, condition, now - retention.age):
            pass
    while used_bytes(db) > retention.size:
        oldest = [
            (arrived, table, condition)
            for table, condition in (_ENDED, _OPEN, *_OTHERS)
            for (arrived,) in db.execute(
                f"SELECT arrived FROM {table} WHERE {condition} ORDER BY arrived LIMIT 1"
            )
        ]
        if not oldest:
            return
        (_, table, condition), *others = sorted(oldest)
        # No further than a little past the next oldest list, so that all of them reach back alike.
        _drop(db, table, condition, others[0][0] + (now - others[0][0]) // 50 + 1 if others else 2**62)


def _drop(db: sqlite3.Connection, table: str, condition: str, before: int) -> bool:
    oldest = f"SELECT n FROM {table} WHERE {condition} AND arrived < ? ORDER BY arrived LIMIT {_AT_ONCE}"
    words = "''" if table == "dead_letters" else "words"
    with db:
        query = f"DELETE FROM {table} WHERE n IN ({oldest}) RETURNING n, {words}, record"
        if not (rows := db.execute(query, (before,)).fetchall()):
            return False
        tallies = Tallies()
        if table == "dead_letters":
            tallies.change([(("dead letters", "", ""), len(rows))], -1)
        else:
            for _, _, record in rows:
                verdict = decode_state(record) if table == "conversations" else decode_violation(record)
                tallies.change(verdict.totals(), -1)
            unindex(db, table, (row[:2] for row in rows))
            # The search index frees the room of deleted rows only as it merges.
            db.execute(f"INSERT INTO {table}_search ({table}_search, rank) VALUES ('merge', -64)")
        if table == "conversations":
            db.executemany("DELETE FROM steps WHERE conversation = ?", (row[:1] for row in rows))
        tallies.write(db)
        _drop_old_tallies(db)
    return True


def _drop_old_tallies(db: sqlite3.Connection) -> None:
    """Charts reach back to the hour of the oldest conversation or violation that is kept."""
    keys = [
        db.execute(f"SELECT min(n) FROM {table}").fetchone()[0] for table in ("conversations", "violations")
    ]
    if keys == [None, None]:
        for span in SPANS:
            drop_tallies(db, span, 2**62, UNTIMED - 1)
        db.execute("DELETE FROM facts WHERE name IN ('first', 'last', 'last message')")
        return
    oldest = time_of(min(key for key in keys if key is not None))
    if (first := fact(db, "first")) is not None and first < (start := oldest - oldest % HOUR):
        set_fact(db, "first", start)
        for span in SPANS:
            drop_tallies(db, span, start)
