"""All that is known of one conversation."""

import sqlite3
from typing import Literal

from msgspec import Raw, Struct

from streamcpn.times import format_time
from streamcpn.web.history.intake import MOST_STEPS

_MOST_NAMESAKES = 20


class Story(Struct):
    state: Raw | None
    """None if only its violations are kept."""
    violations: list[Raw]
    steps: list[Raw]
    """The state after each message, and after each timer that changed something."""
    steps_from: Literal["states", "input"] | None
    namesakes: list[Raw]
    """The newest states of other conversations under the same id."""
    published_at: str | None
    """When the state reached Kafka."""
    note: str | None = None
    """Why steps are missing."""


def story(db: sqlite3.Connection, conversation_id: str, instance: str | None = None) -> Story | None:
    """Without an instance, the newest conversation under the id."""
    if instance is None:
        query = "SELECT instance, max(n) FROM {} WHERE {} = ?"
        sources = (("conversations", "id"), ("violations", "conversation"))
        found = (db.execute(query.format(*each), (conversation_id,)).fetchone()[0] for each in sources)
        instance = next((each for each in found if each is not None), "")
    identity = (conversation_id, instance)
    row = db.execute(
        "SELECT n, record, arrived FROM conversations WHERE id = ? AND instance = ?", identity
    ).fetchone()
    violations = _records(
        db, "violations WHERE conversation = ? AND instance = ? ORDER BY n", identity, MOST_STEPS
    )
    if not row and not violations:
        return None
    if not row:
        return Story(None, violations, [], None, [], None)
    steps = _records(db, "steps WHERE conversation = ? ORDER BY position", row[:1], MOST_STEPS)
    others = "SELECT n FROM conversations WHERE id = ? AND instance != ?"
    namesakes = _records(
        db, f"conversations WHERE n IN ({others}) ORDER BY n DESC", identity, _MOST_NAMESAKES
    )
    return Story(Raw(row[1]), violations, steps, "states" if steps else None, namesakes, format_time(row[2]))


def violation(db: sqlite3.Connection, violation_id: str) -> Raw | None:
    return next(iter(_records(db, "violations WHERE id = ?", (violation_id,), 1)), None)


def _records(db: sqlite3.Connection, source: str, values: tuple[object, ...], limit: int) -> list[Raw]:
    return [Raw(record) for (record,) in db.execute(f"SELECT record FROM {source} LIMIT {limit}", values)]
