"""The work on one partition: opened from its last commit, stepped, and opened again after any failure."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

from aiokafka import errors

from streamcpn.broker.connection import BrokerError
from streamcpn.broker.status import Progress
from streamcpn.errors import StreamCPNError
from streamcpn.stream.internals import Partition
from streamcpn.stream.session import Outage, OutOfRangeError, Session, open_session
from streamcpn.stream.site import Site
from streamcpn.wire.raw import RegistryUnavailableError

IDLE_WAIT_SECONDS = 0.25
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 8.0
_PASSING = (errors.KafkaError, OSError, OutOfRangeError, BrokerError, RegistryUnavailableError)
_FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)
log = logging.getLogger(__name__)


class Task(ABC):
    role: str
    transactional = True
    pace = 1.0
    """The share of the commit interval from one step to the next."""

    def __init__(self, site: Site, partition: Partition) -> None:
        self.site = site
        self.partition = partition
        self.number = partition[1]
        self.name = f"{self.role} {partition[0]}[{self.number}]"
        self.ready = False
        self.moved_at = time.monotonic()
        self.committed: dict[Partition, int] = {}
        """The offsets that lag tools are told."""
        self.stopping = asyncio.Event()
        self._pause = _FIRST_PAUSE_SECONDS
        self._outage = Outage()
        self._small_batches = False

    @abstractmethod
    async def open(self, session: Session) -> None:
        """Forget all that is in memory, and take up the last commit. It may be cancelled."""

    @abstractmethod
    async def step(self, session: Session) -> bool:
        """Read, work and commit once. Tells whether there is more to do at once."""

    def close(self) -> None:  # noqa: B027
        """After the last step of a task that stops in good order."""

    def progress(self) -> list[Progress]:
        return []

    def mend(self, error: Exception) -> bool:
        """Whether the task has dealt with the failure in a way of its own."""
        if isinstance(error, errors.MessageSizeTooLargeError) and not self._small_batches:
            # A topic with a `compression.type` of its own measures a batch after the broker has unpacked it.
            log.info("%s: Kafka refused a large batch; going on with smaller ones", self.name)
            self._small_batches = True
            return True
        return False

    async def run(self) -> None:
        """Until `stopping` is set. Raises StreamCPNError if trying again cannot help."""
        while not self.stopping.is_set():
            try:
                await self._run_once()
            except Exception as error:
                self.ready = False
                if not self.mend(error):
                    self._complain(error)
                    await self._wait_to_try_again()

    async def _run_once(self) -> None:
        settings = self.site.settings
        name = f"{settings.app_id}.{self.role}.{self.partition[0]}.{self.number}"
        topics = [self.partition[0], *self.site.found]
        fencing = name if self.transactional else None
        async with open_session(
            settings.connection, topics, fencing, self._outage, self._small_batches
        ) as session:
            await self.open(session)
            self.ready = True
            while not self.stopping.is_set():
                began = time.monotonic()
                more = await self.step(session)
                self.moved_at, self._pause = time.monotonic(), _FIRST_PAUSE_SECONDS
                if not more:
                    await self._rest(began + self.pace * settings.commit_interval - time.monotonic())
            self.close()

    def _complain(self, error: Exception) -> None:
        if isinstance(error, _FORBIDDEN):
            raise BrokerError(f"Kafka does not allow the task {self.name}: {error}") from error
        if isinstance(error, StreamCPNError) and not isinstance(error, _PASSING):
            raise error
        if isinstance(error, errors.ProducerFenced):
            log.info("%s: fenced, since another worker has taken it over", self.name)
            return
        self._outage.began(self.moved_at)
        if self.transactional:
            self.site.metrics.failures.labels(self.role).inc()
        if isinstance(error, _PASSING):
            cause = str(error) or "Kafka does not answer"
            log.warning("%s: %s; going back to the last commit", self.name, cause)
        else:
            log.error("%s failed; going back to the last commit", self.name, exc_info=error)

    async def _wait_to_try_again(self) -> None:
        """Long enough to hear of a rebalance, so that a worker that was replaced fences nobody."""
        await self._rest(self._pause)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        while self.site.group.rebalancing and not self.stopping.is_set():
            await self._rest(0.05)

    async def _rest(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(max(seconds, 0)):
                await self.stopping.wait()


TaskKind = Callable[[Site, Partition], Task]
