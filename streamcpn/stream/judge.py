"""The second stage: one partition's conversations are judged, and the verdicts committed with the state."""

import logging
import time

from msgspec import Struct, field, structs

from streamcpn.broker.status import Progress
from streamcpn.errors import StreamCPNError
from streamcpn.store.envelope import seal, unseal
from streamcpn.store.ledger import Slot
from streamcpn.store.replica import CHECKPOINT, Changes
from streamcpn.stream.cores import Results
from streamcpn.stream.engine import Engine, Times, UnjudgeableError
from streamcpn.stream.feeds import Cursor, Feed, KeyedFeed, ParcelFeed
from streamcpn.stream.intake import resume
from streamcpn.stream.internals import Partition
from streamcpn.stream.outbox import Outbox, new_outbox
from streamcpn.stream.restore import Follower
from streamcpn.stream.session import Session, now
from streamcpn.stream.site import CONVERSATIONS_SHARE, WAITING_SHARE, Site, Turn, breathe
from streamcpn.stream.slices import Slicer
from streamcpn.stream.task import IDLE_WAIT_SECONDS
from streamcpn.times import SECOND

_IDLE_COMMIT = 5 * SECOND
"""How often the clock alone is worth a commit."""
_LONGEST_WORK_SECONDS = 2
"""Whatever the interval, since uncommitted results are held in memory."""
_MOST_UNCOMMITTED = 16_000
"""Conversations, for the same reason."""
log = logging.getLogger(__name__)


class Layout(Struct, frozen=True):
    """What decides where a conversation is kept, and so can never change for an app."""

    keyed: bool
    ignore_case: bool
    partitions: int


class Checkpoint(Struct):
    layout: Layout
    cursors: dict[str, Cursor] = {}
    times: Times = field(default_factory=Times)


class Judge(Follower):
    role = "judge"

    def __init__(self, site: Site, partition: Partition) -> None:
        super().__init__(site, partition)
        self.census: dict[Slot, int] = {}
        self.conversations = 0
        self.needed: dict[Partition, int] = {}
        """The oldest offsets that the last commit needs."""
        self._quarantine: set[str] = set()
        ignore_case, partitions = site.settings.topology.rules.ignore_case, site.topic("changelog").partitions
        self._layout = Layout(site.settings.keyed, ignore_case, partitions)

    async def open(self, session: Session) -> None:
        began, site = time.monotonic(), self.site
        end = await self.open_replica(session)
        while self.stamp.offset < end:
            await self.follow(session)
        checkpoint = self._read_checkpoint()
        self._engine = Engine(site.settings.topology, self.replica, checkpoint.times, self._quarantine)
        self._slicer = Slicer(self._engine, self.replica)
        self._engine.clock.resume(now(), checkpoint.times.fired)
        topics = list(site.inputs) if site.settings.keyed else [site.topic("repartition").name]
        self._feeds = [
            await self._open_feed(session, topic, checkpoint.cursors.get(topic)) for topic in topics
        ]
        self._saved_at, self._behind = now(), False
        self._show_committed()
        site.metrics.restores.observe(took := time.monotonic() - began)
        log.debug("%s: restored %d conversations in %.2f s", self.name, self.conversations, took)

    async def step(self, session: Session) -> bool:
        # In a backlog, a whole interval's work goes into one commit, which writes a conversation only once.
        budget, more = min(self.site.settings.commit_interval, _LONGEST_WORK_SECONDS), True
        wait, turn = IDLE_WAIT_SECONDS, Turn(self.site.processor)
        while more and turn.seconds < budget and not self._is_full() and not self.stopping.is_set():
            offsets = {feed.partition: feed.position.offset for feed in self._feeds}
            batches = {} if self._behind else await session.read(offsets, wait)
            wait = 0
            async with turn:
                for feed in self._feeds if batches else ():
                    feed.take(batches[feed.partition])
                self._behind = await self._work(turn, budget)
                self._engine.waiting.trim(self.site.memory(WAITING_SHARE))
            unread = any(offsets[key] < each.next_offset < each.stable_end for key, each in batches.items())
            # After a spell of judging what was already here, nobody knows what has come meanwhile.
            more = self._behind or unread or not batches
        results = self._engine.take(self.site.topic("changelog").most_bytes)
        outbox = self._outbox(results)
        if outbox or results.changes.records or self._worth_saving():
            await self._commit(session, outbox, results.changes)
            self._count(results)
        self._engine.table.committed(self.site.memory(CONVERSATIONS_SHARE))
        return more

    def close(self) -> None:
        self.replica.write_held()

    def mend(self, error: Exception) -> bool:
        if isinstance(error, UnjudgeableError) and error.key not in self._quarantine:
            log.error(
                "%s: cannot judge a conversation; its messages become dead letters", self.name, exc_info=error
            )
            self._quarantine.add(error.key)
            return True
        return super().mend(error)

    def progress(self) -> list[Progress]:
        return [
            Progress(
                topic=feed.topic,
                partition=self.number,
                at=now(),
                lag=feed.lag,
                input=self.site.settings.keyed,
                clock=self._engine.clock_time,
                waiting=self._engine.waiting.count if feed is self._feeds[0] else 0,
            )
            for feed in self._feeds
        ]

    async def _commit(self, session: Session, outbox: Outbox, changes: Changes) -> None:
        cursors, self._saved_at = {feed.topic: feed.cursor() for feed in self._feeds}, now()
        # 1. The checkpoint joins the changed conversations, and they join the verdicts.
        changes.records[CHECKPOINT] = seal(Checkpoint(self._layout, cursors, self._engine.times))
        outbox[self.partition].extend(changes.records.items())
        # 2. Begin, 3. write, and 4. commit one transaction.
        with self.site.metrics.commits.labels(self.role).time():
            ends = await session.commit(outbox)
        # 5. Only now does the local copy change.
        self.apply(changes, ends[self.partition], whole=True, is_own=True)
        self._show_committed()

    async def _work(self, turn: Turn, budget: float) -> bool:
        """Tells whether the clock allows more."""
        sources = (
            [feed.partition for feed in self._feeds] if self.site.settings.keyed else self.site.sources()
        )
        reading = self._engine.clock.reading(sources)
        while await self._slicer.judge_one(reading, turn):
            if turn.seconds >= budget or self._is_full():
                return True
            await breathe()
        return False

    def _is_full(self) -> bool:
        return self._engine.table.uncommitted >= _MOST_UNCOMMITTED

    def _worth_saving(self) -> bool:
        if self.site.settings.keyed and any(
            f.position.offset != self.committed[f.partition] for f in self._feeds
        ):
            return True
        return self._engine.judged_messages > 0 or now() - self._saved_at > _IDLE_COMMIT

    def _outbox(self, results: Results) -> Outbox:
        site, outbox = self.site, new_outbox()
        writer, most_bytes = site.settings.topology.records, site.topic("violations").most_bytes
        for each in results.violations:
            value = writer.violation(each)
            if len(value) > most_bytes:
                value = writer.violation(structs.replace(each, message=None, expected=each.expected[:8]))
            outbox[site.outlet("violations", self.number)].append((each.conversation_id.encode(), value))
        if results.states:
            outbox[site.outlet("states", self.number)].extend(results.states)
        site.post_dead_letters(outbox, self.number, self._engine.dead_letters)
        return outbox

    def _count(self, results: Results) -> None:
        engine = self._engine
        self.site.metrics.messages.inc(engine.judged_messages)
        self.site.metrics.count_results(results)
        self.site.count_dead_letters(engine.dead_letters)
        engine.judged_messages, engine.dead_letters = 0, []
        for feed in self._feeds:
            feed.committed()

    def _show_committed(self) -> None:
        ledger = self._engine.table.ledger
        self.census, self.conversations = ledger.census, ledger.conversations
        self.committed = {feed.partition: feed.position.offset for feed in self._feeds}
        self.needed = {feed.partition: feed.cursor().oldest for feed in self._feeds}

    def _read_checkpoint(self) -> Checkpoint:
        data = self.replica.get(CHECKPOINT)
        checkpoint = Checkpoint(self._layout) if data is None else unseal(data, Checkpoint)
        names = ("--keyed", "the topology's ignore_case", "the changelog's number of partitions")
        for name, was, is_now in zip(
            names, *map(structs.astuple, (checkpoint.layout, self._layout)), strict=True
        ):
            if was != is_now:
                raise StreamCPNError(
                    f"{name} is not as it was when this app began, so its conversations would not be found\n"
                    "  hint: set it back, or start under a new --app-id"
                )
        return checkpoint

    async def _open_feed(self, session: Session, topic: str, stored: Cursor | None) -> Feed:
        partition = (topic, self.number)
        if stored:
            read_to, stored.position.offset = stored.position.offset, stored.oldest
        position = await resume(self.site, session, partition, stored.position if stored else None)
        offset, cursor = position.offset, Cursor(position, position.offset)
        if stored and position is stored.position:
            position.offset = min(max(read_to, offset), (await session.bounds(partition))[1])
            cursor.corrected = stored.corrected
        feed = (KeyedFeed if self.site.settings.keyed else ParcelFeed)(
            self.site, partition, cursor, self._engine
        )
        while offset < position.offset:
            batch = (await session.read({partition: offset}, IDLE_WAIT_SECONDS))[partition]
            feed.take_again(batch)
            self._engine.waiting.trim(self.site.memory(WAITING_SHARE))
            offset, self.moved_at = batch.next_offset, time.monotonic()
        return feed
