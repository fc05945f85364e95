"""What a worker does beside its tasks. None of it is part of a transaction, and all of it may be missed."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import replace

import msgspec
from aiokafka.errors import KafkaError
from kafka import TopicPartition

from streamcpn.broker.connection import BrokerError
from streamcpn.broker.status import Progress, ProtocolVersion
from streamcpn.store.envelope import seal
from streamcpn.stream.clock import Mark
from streamcpn.stream.crew import Crew
from streamcpn.stream.internals import Partition
from streamcpn.stream.judge import Judge
from streamcpn.stream.outbox import Outbox, new_outbox
from streamcpn.stream.parcels import Parcel
from streamcpn.stream.router import Router
from streamcpn.stream.session import PATIENCE_SECONDS, Session, open_session
from streamcpn.stream.site import Site
from streamcpn.stream.task import IDLE_WAIT_SECONDS, Task

_STATUS_SECONDS, _OFFSETS_SECONDS, _PURGE_SECONDS = 2, 1, 30
_PURGE_PATIENCE = 3
log = logging.getLogger(__name__)


class Chores:
    def __init__(self, site: Site, crew: Crew) -> None:
        self._site = site
        self._crew = crew
        self._purged: dict[Partition, int] = {}
        self._shown: dict[Partition, int] = {}

    def progress(self) -> list[Progress]:
        return [each for task in self._crew.everybody if task.ready for each in task.progress()]

    async def keep_beating(self) -> None:
        """Tell every judge the routers' marks. A mark is true whoever says it, so this needs no fencing."""
        while True:
            try:
                async with open_session(self._site.settings.connection, list(self._site.found)) as session:
                    await self._beat(session)
            except (KafkaError, OSError) as error:
                log.warning("heartbeats: %s; trying again", str(error) or "Kafka does not answer")
                await asyncio.sleep(1)

    async def keep_tidy(self) -> None:
        while True:
            await asyncio.sleep(_PURGE_SECONDS)
            self._crew.drop_unused_copies()
            await self.purge(self._crew.everybody)

    async def keep_showing_offsets(self) -> None:
        while True:
            await asyncio.sleep(_OFFSETS_SECONDS)
            await self.show_offsets(self._crew.everybody)

    async def show_offsets(self, tasks: list[Task]) -> None:
        offsets = {partition: offset for task in tasks for partition, offset in task.committed.items()}
        if offsets and offsets != self._shown and not self._site.group.rebalancing:
            with suppress(KafkaError):
                await self._site.group.show_offsets(offsets)
                self._shown = offsets

    async def purge(self, tasks: list[Task]) -> None:
        """Delete the repartition records that no judge will read again."""
        judges = [task for task in tasks if isinstance(task, Judge)]
        needed = {each: offset for judge in judges for each, offset in judge.needed.items()}
        if self._site.settings.keyed or needed in ({}, self._purged):
            return

        def delete() -> None:
            with replace(self._site.settings.connection, timeout=_PURGE_PATIENCE).admin() as admin:
                admin.delete_records({TopicPartition(*each): offset for each, offset in needed.items()})

        try:
            await asyncio.to_thread(delete)
            self._purged = needed
        except BrokerError as error:
            log.warning("the repartition topic was not purged, and so grows: %s", str(error).splitlines()[0])

    async def _beat(self, session: Session) -> None:
        site, outbox = self._site, new_outbox()
        protocols = site.settings.topology.rules.protocols
        self._post_status(
            outbox, [ProtocolVersion(name=p.name, version=p.version, net=p.net) for p in protocols]
        )
        told: list[Mark] = []
        told_at = shown_at = 0.0
        while True:
            marks, moment = (
                [router.mark for router in self._crew.tasks(Router) if router.mark],
                time.monotonic(),
            )
            news = [mark.last_batch for mark in marks] != [mark.last_batch for mark in told]
            if marks and (news or (marks != told and moment - told_at >= IDLE_WAIT_SECONDS)):
                topic, value = site.topic("repartition"), seal(Parcel(marks))
                for number in range(topic.partitions):
                    outbox[topic.name, number].append((None, value))
                told, told_at = marks, moment
            if moment - shown_at >= _STATUS_SECONDS:
                self._post_status(outbox, self.progress())
                shown_at = moment
            async with asyncio.timeout(PATIENCE_SECONDS):
                await session.write(outbox)
            outbox.clear()
            await asyncio.sleep(min(site.settings.commit_interval, IDLE_WAIT_SECONDS))

    def _post_status(self, outbox: Outbox, records: list[Progress] | list[ProtocolVersion]) -> None:
        for record in records:
            if len(value := msgspec.json.encode(record)) <= self._site.topic("status").most_bytes:
                outbox[self._site.outlet("status", 0)].append((record.key, value))
