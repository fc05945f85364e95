"""The SQLite file: one writer, any number of readers, and a fresh start whenever it cannot be used."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

from streamcpn.errors import StreamCPNError

FORMAT_VERSION = 1
LONGEST_QUERY = 5.0
"""Seconds."""

_log = logging.getLogger(__name__)


class Database:
    """`source` says what the file was filled from. One that was filled from elsewhere is emptied."""

    def __init__(self, path: Path, source: str = "") -> None:
        self.path = path
        self._source = source

    def writer(self, afresh: bool = False) -> sqlite3.Connection:
        """Raises StreamCPNError."""
        if sqlite3.sqlite_version_info < (3, 35):
            raise StreamCPNError(f"this needs SQLite 3.35 or later, and Python has {sqlite3.sqlite_version}")
        try:
            if not afresh and self.path.exists():
                if (objection := self._objection()) is None:
                    return self._connect()
                _log.warning("%s %s; it is rebuilt from the topics", self.path, objection)
            return self._create()
        except (OSError, sqlite3.Error) as error:
            raise StreamCPNError(f"{self.path}: cannot open the database: {error}") from error

    @contextmanager
    def reader(self) -> Iterator[sqlite3.Connection]:
        """One consistent view. A query that outlasts LONGEST_QUERY raises sqlite3.OperationalError."""
        with closing(sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            deadline = time.monotonic() + LONGEST_QUERY
            db.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
            db.execute("BEGIN")
            yield db

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, check_same_thread=False)
        # A commit lost to a power cut is read from the topics again.
        db.executescript(
            "PRAGMA synchronous=NORMAL; PRAGMA cache_size=-32768; PRAGMA journal_size_limit=33554432"
        )
        return db

    def _objection(self) -> str | None:
        try:
            with closing(self._connect()) as db:
                (version,) = db.execute("PRAGMA user_version").fetchone()
                if version != FORMAT_VERSION:
                    return f"has format {version}, not {FORMAT_VERSION}"
                return None if fact(db, "source") == self._source else "was filled from other topics"
        except sqlite3.DatabaseError as error:
            return f"cannot be read ({error})"

    def _create(self) -> sqlite3.Connection:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)
        # It holds messages' content.
        self.path.touch(mode=0o600)
        db = self._connect()
        schema = files(__package__).joinpath("schema.sql").read_text(encoding="utf-8")
        db.executescript(f"PRAGMA journal_mode=WAL; BEGIN; {schema}")
        set_fact(db, "source", self._source)
        db.execute(f"PRAGMA user_version={FORMAT_VERSION}")
        db.commit()
        return db


def fact(db: sqlite3.Connection, name: str) -> Any:
    row = db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
    return row[0] if row else None


def set_fact(db: sqlite3.Connection, name: str, value: str | int) -> None:
    db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))


def used_bytes(db: sqlite3.Connection) -> int:
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)
