"""Running sums, so that no chart has to look at single conversations."""

import sqlite3
from collections import Counter
from collections.abc import Iterable

from streamcpn.times import HOUR, MINUTE, SECOND
from streamcpn.web.history.database import fact, set_fact
from streamcpn.web.history.rows import State, Total, Violation, microseconds

UNTIMED = -(2**62)
"""The bucket of what has no time."""
METRICS = ("messages", "started", "error", "warning", "blame", "response")
SPANS = {SECOND: 40 * MINUTE, MINUTE: 40 * HOUR, HOUR: None}
"""Each size of bucket, and how far back from the newest message it is kept."""

_ADD_TOTAL = """
    INSERT INTO totals VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET count = count + excluded.count"""
_ADD_TALLY = """
    INSERT INTO tallies VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET count = count + excluded.count, total = total + excluded.total, most = max(most, excluded.most)"""

_Sums = dict[tuple[str, int, str, str], tuple[int, float, float]]


class Tallies:
    """The changes of one batch."""

    def __init__(self) -> None:
        self._totals: Counter[Total] = Counter()
        self._seconds: _Sums = {}

    def change(self, totals: Iterable[tuple[Total, int]], sign: int) -> None:
        for key, count in totals:
            self._totals[key] += sign * count

    def violation(self, violation: Violation) -> None:
        self.change(violation.totals(), 1)
        time, protocol = microseconds(violation.at), violation.known_protocol
        self._note(violation.severity, time, protocol, violation.kind)
        for agent in set(violation.blame):
            self._note("blame", time, protocol, agent)

    def progress(self, old: State | None, new: State) -> None:
        time, protocol = microseconds(new.updated_at), new.known_protocol
        if old is None:
            self._note("started", microseconds(new.started_at), protocol)
        if messages := new.step - (old.step if old else 0):
            self._note("messages", time, protocol, count=messages)
        for kind, now in new.response_times.items():
            if (before := old.response_times.get(kind) if old else None) is None:
                self._note("response", time, protocol, kind, now.count, now.count * now.mean_ms, now.max_ms)
            elif (count := now.count - before.count) > 0:
                total = max(0, now.count * now.mean_ms - before.count * before.mean_ms)
                most = now.max_ms if now.max_ms > before.max_ms else min(total / count, now.max_ms)
                self._note("response", time, protocol, kind, count, total, most)

    def write(self, db: sqlite3.Connection) -> None:
        db.executemany(_ADD_TOTAL, ((*key, count) for key, count in self._totals.items() if count))
        timed = [(metric, bucket) for metric, bucket, _, _ in self._seconds if bucket != UNTIMED]
        _extend(db, "first", -1, [bucket for _, bucket in timed])
        _extend(db, "last", 1, [bucket for _, bucket in timed])
        _extend(db, "last message", 1, [bucket for metric, bucket in timed if metric == "messages"])
        newest = fact(db, "last message")
        for span, kept in SPANS.items():
            sums: _Sums = {}
            for (metric, bucket, protocol, name), values in self._seconds.items():
                start = bucket if bucket == UNTIMED else bucket - bucket % span
                _add(sums, (metric, start, protocol, name), *values)
            db.executemany(_ADD_TALLY, ((span, *key, *values) for key, values in sums.items()))
            if sums and kept and newest is not None:
                drop_tallies(db, span, newest - kept)

    def _note(
        self,
        metric: str,
        time: int | None,
        protocol: str,
        name: str = "",
        count: int = 1,
        total: float = 0,
        most: float = 0,
    ) -> None:
        bucket = UNTIMED if time is None else time - time % SECOND
        _add(self._seconds, (metric, bucket, protocol, name), count, total, most)


def drop_tallies(db: sqlite3.Connection, span: int, before: int, after: int = UNTIMED) -> None:
    query = "DELETE FROM tallies WHERE span = ? AND metric = ? AND bucket > ? AND bucket < ?"
    db.executemany(query, ((span, metric, after, before) for metric in METRICS))


def totals(db: sqlite3.Connection, metric: str) -> dict[str, dict[str, int]]:
    """By protocol, then name."""
    found: dict[str, dict[str, int]] = {}
    query = "SELECT protocol, name, count FROM totals WHERE metric = ? AND count > 0"
    for protocol, name, count in db.execute(query, (metric,)):
        found.setdefault(protocol, {})[name] = count
    return found


def _add(sums: _Sums, key: tuple[str, int, str, str], count: int, total: float, most: float) -> None:
    old = sums.get(key)
    sums[key] = (old[0] + count, old[1] + total, max(old[2], most)) if old else (count, total, most)


def _extend(db: sqlite3.Connection, name: str, direction: int, times: list[int]) -> None:
    if times:
        known = fact(db, name)
        set_fact(db, name, (max if direction > 0 else min)(times if known is None else [known, *times]))
