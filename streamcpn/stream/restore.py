"""Bringing a partition's local copy up to its changelog: once before judging, or for ever as a standby."""

import logging
import shutil
import time

from streamcpn.store.formats import DamagedValueError
from streamcpn.store.replica import Changes, Replica, Stamp
from streamcpn.store.rocks import DamagedCopyError, DiskError, storage_errors
from streamcpn.stream.indexing import Indexing
from streamcpn.stream.session import Session
from streamcpn.stream.site import breathe
from streamcpn.stream.task import Task

_WAIT_SECONDS = 1.0
_DEFAULT_TOMBSTONE_MS = "86400000"
log = logging.getLogger(__name__)


class Follower(Task):
    """A task whose partition is one of the changelog's."""

    replica: Replica
    stamp: Stamp
    _mended = False

    async def open_replica(self, session: Session) -> int:
        """Keep the local copy only if reading on makes it right. Gives the changelog's end."""
        first, end = await session.bounds(self.partition)
        self._open_database()
        stamp = self.replica.stamp
        if stamp and (flaw := await self._flaw(stamp, first, end)):
            log.warning("%s: the local copy %s; making a new one from the changelog", self.name, flaw)
            self._wipe()
            self._open_database()
            stamp = None
        self.stamp = stamp or Stamp(self.site.topic("changelog").id, first, time.time())
        self._indexing = Indexing(self.replica, None if stamp or first == end else end - first)
        self._end = end
        return end

    async def follow(self, session: Session, wait: float = _WAIT_SECONDS) -> bool:
        """Apply one batch. Tells whether more is there."""
        offset = self.stamp.offset
        batch = (await session.read({self.partition: offset}, wait))[self.partition]
        if batch.next_offset > offset:
            async with self.site.processor:
                changes = self._indexing.changes(batch.records)
                self.apply(changes, batch.next_offset, whole=batch.next_offset >= batch.stable_end)
                await breathe()
            if offset < self._end <= batch.next_offset:
                self._indexing = Indexing(self.replica)
            self.site.metrics.restored.inc(len(batch.records))
            self.moved_at = time.monotonic()
        return offset < batch.next_offset < batch.stable_end

    def apply(self, changes: Changes, offset: int, whole: bool, is_own: bool = False) -> None:
        self.stamp = Stamp(self.stamp.topic_id, offset, time.time() if whole else self.stamp.whole_at)
        (self.replica.apply_soon if is_own else self.replica.apply)(changes, self.stamp)
        self._mended &= not (whole and self.ready)

    def mend(self, error: Exception) -> bool:
        if not isinstance(error, DamagedCopyError | DamagedValueError):
            return super().mend(error)
        if self._mended:
            raise DiskError(
                f"{self.name}: the state is damaged even when it is made anew: {error}"
            ) from error
        log.warning(
            "%s: the local copy is damaged (%s); making a new one from the changelog", self.name, error
        )
        self._wipe()
        self._mended = True
        return True

    async def _flaw(self, stamp: Stamp, first: int, end: int) -> str | None:
        changelog = self.site.topic("changelog")
        if stamp.topic_id != changelog.id and stamp.topic_id != await self.site.topic_id(changelog.name):
            return "belongs to another changelog"
        if not first <= stamp.offset <= end:
            return "lies outside the changelog"
        kept = int(changelog.config.get("delete.retention.ms", _DEFAULT_TOMBSTONE_MS)) / 1000
        if time.time() - stamp.whole_at > kept / 2:
            return "is so old that it may have missed deletions"
        return None

    def _open_database(self) -> None:
        with storage_errors():
            self.replica = Replica(self.site.group.database(self.number))

    def _wipe(self) -> None:
        self.site.group.close_database(self.number)
        shutil.rmtree(self.site.group.database_path(self.number), ignore_errors=True)


class Standby(Follower):
    role = "standby"
    transactional = False

    async def open(self, session: Session) -> None:
        await self.open_replica(session)

    async def step(self, session: Session) -> bool:
        return await self.follow(session)
