"""The output topics into the database.

Offsets are committed in the same SQLite transaction as the records, so each record is counted once.
"""

import logging
import sqlite3
import time
from typing import Any

from kafka import TopicPartition
from kafka.errors import OffsetOutOfRangeError

from streamcpn.broker.connection import Connection
from streamcpn.errors import StreamCPNError
from streamcpn.times import MILLISECOND
from streamcpn.web.follower import PAUSE_SECONDS, Follower, ends_of
from streamcpn.web.history.database import Database, fact, set_fact
from streamcpn.web.history.intake import take_in
from streamcpn.web.history.retention import Retention, prune

_log = logging.getLogger(__name__)


class _OutOfStep(Exception):
    """The topics do not go on from where the database stops."""


class Feed(Follower):
    """Raises StreamCPNError if the database cannot be opened."""

    def __init__(
        self, database: Database, connection: Connection, topics: list[str], retention: Retention
    ) -> None:
        super().__init__(connection)
        self._database, self._topics, self._retention = database, topics, retention
        self._db = database.writer()
        self._spoilt = False
        self._behind: int | None = None
        self._missing: list[str] = []

    def status(self) -> dict[str, Any]:
        return {"behind": self._behind, "missing_topics": self._missing, "problem": self.problem}

    def run(self) -> None:
        super().run()
        self._db.close()

    def follow(self, consumer: Any) -> None:
        try:
            if self._spoilt:
                self._db.close()
                self._db, self._spoilt, self._behind = self._database.writer(afresh=True), False, None
            self._read(consumer)
        except _OutOfStep as error:
            _log.warning("%s; the database is rebuilt", error)
            self._spoilt = True
        except sqlite3.Error as error:
            # A full disk or a lock is an OperationalError. Damage is the bare base class.
            self._spoilt = type(error) is sqlite3.DatabaseError
            raise StreamCPNError(f"{self._database.path}: {error}") from error

    def _read(self, consumer: Any) -> None:
        ends: dict[Any, int] = {}
        stored = {TopicPartition(*row[:2]): row[2] for row in self._db.execute("SELECT * FROM offsets")}
        survey_at = 0.0
        while not self.stopping.is_set():
            if time.monotonic() >= survey_at:
                known, ends = ends, ends_of(consumer, self._topics)
                if ends and ends.keys() != known.keys():
                    self._take_up(consumer, sorted(ends), stored)
                self._missing = sorted(set(self._topics) - {partition.topic for partition in ends})
                prune(self._db, self._retention, _now())
                survey_at, self.problem = time.monotonic() + PAUSE_SECONDS, None
            if ends:
                self._take(consumer, ends, stored)
            else:
                self.stopping.wait(PAUSE_SECONDS)
            self._behind = sum(max(0, end - stored.get(partition, 0)) for partition, end in ends.items())

    def _take_up(self, consumer: Any, partitions: list[Any], stored: dict[Any, int]) -> None:
        with self.connection.admin() as admin, self._db:
            for topic in admin.describe_topics(sorted({partition.topic for partition in partitions})):
                name, identity = f"id of {topic['name']}", str(topic.get("topic_id"))
                if fact(self._db, name) not in (None, identity):
                    raise _OutOfStep(f"the topic {topic['name']} has been made anew")
                set_fact(self._db, name, identity)
        consumer.assign(partitions)
        for partition, beginning in consumer.beginning_offsets(partitions).items():
            consumer.seek(partition, stored.get(partition, beginning))

    def _take(self, consumer: Any, ends: dict[Any, int], stored: dict[Any, int]) -> None:
        try:
            polled = consumer.poll(timeout_ms=300)
        except OffsetOutOfRangeError as error:
            raise _OutOfStep("Kafka no longer has the records that come next") from error
        # A position, unlike a record's offset, steps over markers and aborted transactions.
        positions = ((partition, consumer.position(partition, timeout_ms=5_000)) for partition in ends)
        moved = {
            partition: offset
            for partition, offset in positions
            if offset not in (None, stored.get(partition))
        }
        now, records = _now(), (record for batch in polled.values() for record in batch if record.value)
        stamped = ((record.value, record.timestamp * MILLISECOND) for record in records)
        with self._db:
            take_in(self._db, ((value, stamp if 0 < stamp < now else now) for value, stamp in stamped))
            rows = ((*partition, offset) for partition, offset in moved.items())
            self._db.executemany("INSERT OR REPLACE INTO offsets VALUES (?, ?, ?)", rows)
        stored.update(moved)


def _now() -> int:
    return time.time_ns() // 1000
