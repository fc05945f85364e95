"""The first stage: from an input partition to the partitions of its messages' conversations."""

from streamcpn.broker.status import Progress
from streamcpn.store.envelope import seal, unseal
from streamcpn.stream.clock import Mark
from streamcpn.stream.intake import Intake, Position, resume
from streamcpn.stream.outbox import Outbox, new_outbox
from streamcpn.stream.parcels import Parcel, pack
from streamcpn.stream.session import Session, now
from streamcpn.stream.sheaves import Sheaf
from streamcpn.stream.site import breathe
from streamcpn.stream.task import IDLE_WAIT_SECONDS, Task

_FETCHES_A_COMMIT = 4


class Router(Task):
    role = "route"
    # A verdict waits for the slowest router and then for its judge, and routing is the cheaper to repeat.
    pace = 0.5
    mark: Mark | None = None
    """As of the last commit, for the heartbeat."""

    async def open(self, session: Session) -> None:
        position = await resume(self.site, session, self.partition, await self._stored_position(session))
        self._intake = Intake(self.site, self.partition, position)
        self.committed = {self.partition: position.offset}

    async def step(self, session: Session) -> bool:
        intake, site, outbox = self._intake, self.site, new_outbox()
        first, more = intake.position.offset, False
        for _ in range(_FETCHES_A_COMMIT):
            offset = intake.position.offset
            batch = (await session.read({self.partition: offset}, IDLE_WAIT_SECONDS))[self.partition]
            if not (more := offset < batch.next_offset < batch.stable_end):
                # The last batch is as a rule small, and every verdict waits for it.
                self._route(intake.take(batch).messages, outbox)
                break
            async with site.processor:
                self._route(intake.take(batch).messages, outbox)
                await breathe()
        if outbox or intake.dead_letters or intake.position.offset != first:
            site.post_dead_letters(outbox, self.number, intake.dead_letters)
            outbox[site.outlet("positions", self.number)].append((self._key, seal(intake.position)))
            with site.metrics.commits.labels(self.role).time():
                await session.commit(outbox)
            intake.count()
        self.mark, self.committed = intake.position.mark, {self.partition: intake.position.offset}
        return more

    def progress(self) -> list[Progress]:
        topic, lag = self.partition[0], self._intake.lag
        return [Progress(topic=topic, partition=self.number, at=now(), lag=lag, input=True)]

    @property
    def _key(self) -> bytes:
        return f"{self.partition[0]}/{self.number}".encode()

    def _route(self, messages: Sheaf, outbox: Outbox) -> None:
        topic, rules = self.site.topic("repartition"), self.site.settings.topology.rules
        for number, share in enumerate(messages.spread(topic.partitions, rules.ignore_case)):
            if not share:
                continue
            parcels = []
            for each in pack(share, topic.most_bytes):
                parcels.append(each) if isinstance(each, Parcel) else self._intake.dead_letters.append(each)
            # A reader may stop between two parcels, so only the last can vouch for the batch.
            if parcels and self._intake.position.mark:
                parcels[-1].marks.append(self._intake.position.mark)
            outbox[topic.name, number].extend((None, seal(parcel)) for parcel in parcels)

    async def _stored_position(self, session: Session) -> Position | None:
        """Not the group's offset, which Kafka forgets after a week without workers."""
        partition, stored = self.site.outlet("positions", self.number), None
        offset, end = await session.bounds(partition)
        while offset < end:
            batch = (await session.read({partition: offset}, IDLE_WAIT_SECONDS))[partition]
            for record in batch.records:
                stored = record.value if record.key == self._key else stored
            offset = batch.next_offset
        return None if stored is None else unseal(stored, Position)
