"""The overview's figures, for a stretch of event time that ends at the newest message."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from typing import Any

from streamcpn.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND, format_time, parse_time
from streamcpn.web.history.database import fact
from streamcpn.web.history.tallies import SPANS, UNTIMED, totals

_MOST_BARS = 72
_LEADERS = 10
_YEAR_ONE = parse_time("0001-01-01")
_FIELDS = {"messages": "messages", "started": "conversations", "error": "errors", "warning": "warnings"}
_WIDTHS = (
    *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 7, 14, 30, 91, 365, 3_650, 100_000)),
)


class _Window:
    def __init__(self, db: sqlite3.Connection, length: int | None, protocol: str | None) -> None:
        self._db, self._protocol = db, protocol
        first, newest, last = (fact(db, name) for name in ("first", "last message", "last"))
        self.timed = first is not None
        first, last = first or 0, last or 0
        end = max(first, last if newest is None else newest) + SECOND
        start = first if length is None else end - length
        # Timers go on firing after the newest message. Ones far after it would squeeze all else into one bar.
        if last - end < (end - start) // 4:
            end = max(end, last + SECOND)
        self.width = next(width for width in _WIDTHS if width * _MOST_BARS >= end - start)
        self._span = max(span for span in SPANS if self.width % span == 0)
        self.starts = range(start - start % self.width, end, self.width) if self.timed else range(0)
        self._since = UNTIMED if length is None else self.starts.start

    def sums(self, metric: str, columns: str, rest: str) -> Iterator[Any]:
        query = f"""
            SELECT {columns} FROM tallies WHERE span = :span AND metric = :metric AND bucket >= :since
            AND (:protocol IS NULL OR protocol = :protocol) {rest}"""
        values = {"span": self._span, "metric": metric, "since": self._since, "protocol": self._protocol}
        return self._db.execute(query, values | {"start": self.starts.start, "width": self.width})

    def bars(self, metric: str) -> Iterator[tuple[int | None, str, str, int]]:
        """Each count with its bar. What came after the last bar has the next number."""
        bar = f"CASE WHEN bucket != {UNTIMED} THEN min((bucket - :start) / :width, {len(self.starts)}) END"
        return self.sums(metric, f"{bar}, protocol, name, sum(count)", "GROUP BY 1, 2, 3")


def overview(
    db: sqlite3.Connection, length: int | None = None, protocol: str | None = None
) -> dict[str, Any]:
    """Without a length, all that is kept."""
    window = _Window(db, length, protocol)
    times = (*window.starts, window.starts.start + len(window.starts) * window.width)
    bars: list[dict[str, Any]] = [
        {"at": format_time(max(time, _YEAR_ONE)), "messages": 0, "kinds": Counter(), "protocols": Counter()}
        for time in times
    ]
    protocols: dict[str, Counter[str]] = {}
    kinds: Counter[tuple[str, str]] = Counter()
    for metric, field in _FIELDS.items():
        for bar, name, kind, count in window.bars(metric):
            protocols.setdefault(name, Counter())[field] += count
            if kind:
                kinds[kind, metric] += count
            if bar is not None and kind:
                bars[bar]["kinds"][kind] += count
                bars[bar]["protocols"][name] += count
            elif bar is not None and metric == "messages":
                bars[bar]["messages"] += count
    for name, statuses in totals(db, "status").items():
        if protocol in (None, name) and "open" in statuses:
            protocols.setdefault(name, Counter())["open"] = statuses["open"]
    fields = (*_FIELDS.values(), "open")
    blamed = window.sums("blame", "name, sum(count)", f"GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT {_LEADERS}")
    return {
        "from": bars[0]["at"] if window.timed else None,
        "until": bars[-1]["at"] if window.timed else None,
        "bucket_ms": window.width // MILLISECOND,
        "totals": {field: sum(each[field] for each in protocols.values()) for field in fields},
        "series": bars[:-1],
        "later": bars[-1] if bars[-1]["kinds"] else None,
        "kinds": [
            {"kind": kind, "severity": grade, "count": count} for (kind, grade), count in kinds.most_common()
        ],
        "protocols": [
            {"protocol": name, **{field: counts[field] for field in fields}}
            for name, counts in sorted(protocols.items(), key=lambda each: (-each[1]["messages"], each[0]))
        ],
        "blamed": [{"agent": agent, "count": count} for agent, count in blamed],
        "response_times": _response_times(window),
    }


def _response_times(window: _Window) -> list[dict[str, Any]]:
    columns = "protocol, name, sum(count), sum(total) / sum(count), max(most)"
    rows = window.sums("response", columns, "GROUP BY 1, 2 HAVING sum(count) ORDER BY 4 DESC, 1, 2")
    return [
        {
            "protocol": protocol,
            "performative": kind,
            "count": count,
            "mean_ms": round(mean, 3),
            "max_ms": round(most, 3),
        }
        for protocol, kind, count, mean, most in rows
    ]


def holdings(db: sqlite3.Connection) -> dict[str, Any]:
    """How much is kept."""
    metrics = {"conversations": "status", "violations": "kind", "dead_letters": "dead letters"}
    newest = fact(db, "last message")
    return {
        **{
            name: sum(sum(each.values()) for each in totals(db, metric).values())
            for name, metric in metrics.items()
        },
        "unreadable_records": fact(db, "unreadable") or 0,
        "newest_message_at": None if newest is None else format_time(newest),
    }
