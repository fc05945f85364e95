"""Row numbers that sort by event time: the millisecond, then a count of the rows within it.

One integer then serves as primary key, sort order, time filter, paging cursor and the search index's key.
"""

import sqlite3

from streamcpn.times import MILLISECOND

_PER_MILLISECOND = 2**14


def first_key(time: int) -> int:
    return time // MILLISECOND * _PER_MILLISECOND


def time_of(key: int) -> int:
    return key // _PER_MILLISECOND * MILLISECOND


class Keys:
    """Hands out the free keys of one table, for one batch."""

    def __init__(self, db: sqlite3.Connection, table: str) -> None:
        self._db = db
        self._last_taken = f"SELECT max(n) FROM {table} WHERE n >= ? AND n < ?"
        self._next: dict[int, int] = {}

    def take(self, time: int | None) -> int:
        """Rows without a time keep the order in which they came."""
        start = first_key(time or 0)
        while True:
            end = start + _PER_MILLISECOND
            if start not in self._next:
                (last,) = self._db.execute(self._last_taken, (start, end)).fetchone()
                self._next[start] = start if last is None else last + 1
            if (key := self._next[start]) < end:
                self._next[start] += 1
                return key
            start = end
