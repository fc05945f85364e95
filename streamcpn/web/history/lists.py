"""Violations, conversations and dead letters, newest first, a page at a time."""

import heapq
import sqlite3
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from msgspec import Raw, Struct

from streamcpn.terminal import printable
from streamcpn.web.history.keys import first_key
from streamcpn.web.history.rows import AGENT, NAME, PLACE, marked

PAGE_SIZE, LARGEST_PAGE = 50, 500
_SHORTEST_PART = 3
_END = 2**63 - 1


@dataclass(frozen=True)
class Selection:
    """None means any."""

    protocol: str | None = None
    sort: str | None = None
    """A violation's kind, or a conversation's status."""
    grade: str | None = None
    """A violation's severity, or a conversation's verdict."""
    text: str | None = None
    agent: str | None = None
    place: str | None = None
    since: int | None = None
    until: int | None = None
    cursor: int | None = None
    limit: int = PAGE_SIZE


class Page(Struct):
    items: list[Raw]
    next: str | None


def listed(db: sqlite3.Connection, table: Literal["violations", "conversations"], asked: Selection) -> Page:
    low = -_END if asked.since is None else first_key(asked.since)
    high = _END if asked.until is None else first_key(asked.until)
    bounds = (low, high if asked.cursor is None else min(high, asked.cursor), asked.limit + 1)
    facets = [
        facet
        for facet, *parts in db.execute(
            "SELECT id, protocol, sort, grade FROM facets WHERE list = ?", (table,)
        )
        if all(
            want in (None, has)
            for want, has in zip((asked.protocol, asked.sort, asked.grade), parts, strict=True)
        )
    ]
    if not facets:
        return Page([], None)
    if phrases := _phrases(asked):
        query = f"""
            SELECT n FROM {table}_search AS hit CROSS JOIN {table} ON n = hit.rowid
            WHERE hit.words MATCH ? AND +facet IN ({", ".join(map(str, facets))})
            AND hit.rowid >= ? AND hit.rowid < ? ORDER BY hit.rowid DESC LIMIT ?"""
        runs = [db.execute(query, (phrases, *bounds)).fetchall()]
    else:
        query = f"SELECT n FROM {table} WHERE facet = ? AND n >= ? AND n < ? ORDER BY n DESC LIMIT ?"
        runs = [db.execute(query, (facet, *bounds)).fetchall() for facet in facets]
    keys = islice(heapq.merge(*runs, reverse=True), asked.limit + 1)
    return _page(db, table, [key for (key,) in keys], asked.limit)


def dead_letters(db: sqlite3.Connection, asked: Selection) -> Page:
    query = "SELECT n FROM dead_letters WHERE n < ? ORDER BY n DESC LIMIT ?"
    rows = db.execute(query, (_END if asked.cursor is None else asked.cursor, asked.limit + 1))
    return _page(db, "dead_letters", [key for (key,) in rows], asked.limit)


def _page(db: sqlite3.Connection, table: str, keys: list[int], limit: int) -> Page:
    query = f"SELECT record FROM {table} WHERE n = ?"
    items = [Raw(db.execute(query, (key,)).fetchone()[0]) for key in keys[:limit]]
    return Page(items, str(keys[limit - 1]) if len(keys) > limit else None)


def _phrases(asked: Selection) -> str:
    """The text must occur as it is, or else each of its words."""
    wholes = [(AGENT, asked.agent), (PLACE, asked.place)]
    phrases = [_quoted(marked(mark, [name])) for mark, name in wholes if name]
    if text := (asked.text or "").strip():
        readings = dict.fromkeys((_part(text), " AND ".join(map(_part, text.split()))))
        phrases.append(f"({' OR '.join(readings)})")
    return " AND ".join(phrases)


def _part(text: str) -> str:
    """The index holds three characters at a time, so that less must be a whole name or word."""
    if len(text) >= _SHORTEST_PART:
        return _quoted(printable(text[:200]))
    alone = (marked(NAME, [text]), marked(AGENT, [text]), f" {printable(text)} ")
    return f"({' OR '.join(map(_quoted, alone))})"


def _quoted(text: str) -> str:
    return '"' + text.removesuffix("\n").replace('"', '""') + '"'
