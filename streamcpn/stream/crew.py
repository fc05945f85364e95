"""The tasks that a worker runs, kept in step with its assignment."""

import asyncio
import logging
import shutil
import time
from typing import TypeVar

from streamcpn.errors import StreamCPNError
from streamcpn.stream.internals import Partition
from streamcpn.stream.judge import Judge
from streamcpn.stream.restore import Follower, Standby
from streamcpn.stream.router import Router
from streamcpn.stream.site import Site
from streamcpn.stream.task import Task, TaskKind

LAST_COMMIT_SECONDS = 10
_UNUSED_COPY_SECONDS = 600
T = TypeVar("T", bound=Task)
log = logging.getLogger(__name__)


class Crew:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._running: dict[Partition, tuple[Task, asyncio.Task[None]]] = {}
        self._wanted: dict[Partition, TaskKind] | None = None
        self._changed = asyncio.Event()
        self._failure: BaseException | None = None
        self._copy_used_at = dict.fromkeys(range(site.topic("changelog").partitions), time.monotonic())
        self._waiting_since = time.monotonic()

    @property
    def everybody(self) -> list[Task]:
        return [task for task, _ in self._running.values()]

    def tasks(self, kind: type[T]) -> list[T]:
        return [task for task in self.everybody if isinstance(task, kind)]

    @property
    def ready(self) -> bool:
        """Joined, with every partition that it works on restored."""
        working = [task for task in self.everybody if task.transactional]
        return not self._waiting_since and all(task.ready for task in working)

    def stuck(self) -> list[str]:
        limit = time.monotonic() - self._site.settings.stuck_after
        names = [task.name for task in self.everybody if task.moved_at < limit]
        return [*names, "joining the group"] if 0 < self._waiting_since < limit else names

    def assign(self, actives: set[Partition], standbys: set[Partition]) -> None:
        site, changelog = self._site, self._site.topic("changelog")
        wanted: dict[Partition, TaskKind] = {each: Standby for each in standbys if each[0] == changelog.name}
        wanted |= {each: Judge for each in actives if each[0] == changelog.name}
        inputs = {each for each in actives if each[0] in site.inputs}
        if not site.settings.keyed:
            wanted |= dict.fromkeys(inputs, Router)
        elif extra := sorted(each for each in inputs if each[1] >= changelog.partitions):
            self._failure = StreamCPNError(
                f"partitions were added to {extra[0][0]}, which moves conversations between them\n"
                "  hint: run without --keyed, under a new --app-id"
            )
        self._wanted = wanted
        self._waiting_since = self._waiting_since or time.monotonic()
        self._changed.set()

    async def run(self) -> None:
        """Until it is cancelled. Raises what a task gave up on."""
        while True:
            await self._changed.wait()
            self._changed.clear()
            if self._failure:
                raise self._failure
            wanted = self._wanted or {}
            gone = [task for task in self.everybody if wanted.get(task.partition) is not type(task)]
            # A standby has nothing to commit, so its partition need not wait for those that have.
            await self._stop([task.partition for task in gone if not task.transactional])
            self._start(wanted)
            await self._stop([task.partition for task in gone if task.transactional])
            self._start(wanted)
            if not self._changed.is_set():
                self._waiting_since = 0
                self._announce(wanted)

    async def stop(self) -> list[Task]:
        """Gives the tasks that ran."""
        tasks = self.everybody
        await self._stop(list(self._running))
        for number in self._copy_used_at:
            self._site.group.close_database(number)
        return tasks

    def drop_unused_copies(self) -> None:
        """Not at once, since a partition often comes back at the next rebalance."""
        used = {task.number for task in self.everybody if isinstance(task, Follower)}
        for number, used_at in self._copy_used_at.items():
            if number in used or self._waiting_since:
                self._copy_used_at[number] = time.monotonic()
            elif time.monotonic() - used_at > _UNUSED_COPY_SECONDS:
                self._site.group.close_database(number)
                shutil.rmtree(self._site.group.database_path(number), ignore_errors=True)

    def _start(self, wanted: dict[Partition, TaskKind]) -> None:
        for partition, kind in wanted.items():
            if partition not in self._running:
                task = kind(self._site, partition)
                running = asyncio.create_task(task.run())
                running.add_done_callback(self._on_done)
                self._running[partition] = (task, running)
        self._site.judges = len(self.tasks(Judge))

    async def _stop(self, partitions: list[Partition]) -> None:
        leaving = [self._running[each] for each in partitions]
        for task, running in leaving:
            task.stopping.set()
            if not (task.ready and task.transactional):
                running.cancel()
        if leaving:
            _, late = await asyncio.wait([running for _, running in leaving], timeout=LAST_COMMIT_SECONDS)
            for running in late:
                running.cancel()
            await asyncio.gather(*late, return_exceptions=True)
        for partition in partitions:
            del self._running[partition]

    def _on_done(self, running: asyncio.Task[None]) -> None:
        if not running.cancelled() and running.exception():
            self._failure = self._failure or running.exception()
            self._changed.set()

    def _announce(self, wanted: dict[Partition, TaskKind]) -> None:
        counts = {kind.role: list(wanted.values()).count(kind) for kind in (Router, Judge, Standby)}
        for role, count in counts.items():
            self._site.metrics.partitions.labels(role).set(count)
        log.info(
            "assigned %(route)d partitions to route, %(judge)d to judge, %(standby)d to stand by for", counts
        )
