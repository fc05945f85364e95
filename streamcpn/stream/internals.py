"""Every use of a private name of Faust or aiokafka, which is why both are pinned exactly.

Faust keeps the group: membership, the co-partitioned assignment with its standbys, the table's RocksDB
store and the web server. Its per-message path, its commits and its recovery are left out, because they
lose and repeat messages under faults. Each partition's task reads and commits whole batches by itself.
"""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import aiokafka
import faust
from aiohttp.web import TCPSite
from aiokafka.consumer.fetcher import READ_COMMITTED, READ_UNCOMMITTED
from aiokafka.errors import for_code
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from faust.app.base import BootStrategy
from faust.stores import rocksdb
from faust.transport.drivers import aiokafka as driver
from faust.web.drivers.aiohttp import Web
from mode.threads import WorkerThread
from rocksdict import Options, Rdict

from streamcpn.store.rocks import open_database
from streamcpn.stream.batches import Records, committed_records
from streamcpn.stream.settings import Settings
from streamcpn.times import SECOND

Partition = tuple[str, int]
_FETCH_BYTES = 2**20
_BEGINNING, _END = -2, -1


class Fetched(NamedTuple):
    error: type[Exception] | None
    records: Records
    """Committed ones only."""
    next_offset: int
    """Past markers and aborted transactions too."""
    end: int
    """Open transactions included."""
    stable_end: int
    """Where the first open transaction begins."""


async def fetch(
    client: Any, node: int, offsets: Mapping[Partition, int], wait: float
) -> dict[Partition, Fetched]:
    """One request, with no prefetching, so that an empty answer tells when nothing was left."""
    asked = [(topic, [(number, offset, _FETCH_BYTES)]) for (topic, number), offset in offsets.items()]
    request = FetchRequest(int(wait * 1000), 1, _FETCH_BYTES * len(asked), READ_COMMITTED, asked)
    response, found = await client.send(node, request), {}
    for topic, answers in response.topics:
        for number, code, end, *rest in answers:
            offset = offsets[topic, number]
            if code:
                found[topic, number] = Fetched(for_code(code), [], offset, end, end)
                continue
            aborted = rest[2 if response.API_VERSION >= 11 else -2]
            records, next_offset = committed_records(rest[-1] or b"", offset, aborted or ())
            found[topic, number] = Fetched(None, records, next_offset, end, rest[0])
    return found


async def offset_bounds(client: Any, node: int, partition: Partition) -> tuple[int, int]:
    """The first offset, and the one after the last, open transactions included. Raises KafkaError."""
    bounds = []
    for which in (_BEGINNING, _END):
        request = OffsetRequest(-1, READ_UNCOMMITTED, [(partition[0], [(partition[1], which)])])
        ((_, ((_, code, _, offset),)),) = (await client.send(node, request)).topics
        if code:
            raise for_code(code)(partition)
        bounds.append(offset)
    return bounds[0], bounds[1]


def fill(batch: Any, records: Iterator[tuple[bytes | None, bytes | None]], stamp: int) -> Any:
    """Fill a producer's batch, and give the first record that it has no room for, if any."""
    append, count, no_headers, left = batch._builder.append, 0, list[Any](), None
    for key, value in records:
        if append(count, stamp, key, value, no_headers) is None:
            left = key, value
            break
        count += 1
    batch._relative_offset = count
    batch.close()
    return left


def enrol(producer: Any, partitions: Iterable[Partition]) -> None:
    """Have them added to the open transaction, if there is one, ahead of their first batches."""
    for partition in partitions if producer._txn_manager else ():
        producer._txn_manager.maybe_add_partition_to_txn(aiokafka.TopicPartition(*partition))


class ReadyBatch:
    """One of the extension's, in the place of a producer's BatchBuilder."""

    def __init__(self, batch: Any, stamp: int) -> None:
        self._batch = batch
        self._stamp = stamp
        self._producer: tuple[int, int, int] | None = None

    def record_count(self) -> int:
        return int(self._batch.count)

    def closed(self) -> bool:
        return True

    def _set_producer_state(self, producer_id: int, producer_epoch: int, base_sequence: int) -> None:
        self._producer = producer_id, producer_epoch, base_sequence

    def _build(self) -> Any:
        return self._batch.finished(self._stamp, self._producer)


async def discard(producer: Any) -> None:
    """Close a producer without waiting for what it has not sent. The next one aborts its transaction."""
    producer._closed = True
    sender = producer._sender.sender_task
    with suppress(Exception):
        await producer.client.close()
    # The sender answers a cancellation by waiting for its requests, which a second one breaks off.
    while sender is not None and not sender.done():
        sender.cancel()
        await asyncio.wait([sender], timeout=0.01)


class _Store(rocksdb.Store):
    rocks: Options

    def _open_for_partition(self, partition: int) -> Any:
        return open_database(self.partition_path(partition), self.rocks)


class _Table(faust.Table):  # type: ignore[type-arg]
    def _new_store(self) -> Any:
        return _Store("rocksdb://", self.app, self, table_name=self.name, driver="rocksdict")


class _Listener(driver.ConsumerRebalanceListener):
    _joined = False

    async def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        consumer = self._thread._ensure_consumer()
        consumer.pause(*assigned)
        await super().on_partitions_assigned(assigned)
        if consumer._group_instance_id and not self._joined:
            # A leader that returns is not told that it leads, and nobody would watch for new partitions.
            consumer._coordinator.request_rejoin()
        self._joined = True


def _static_name(settings: Settings) -> str | None:
    """Kafka gives a returning member its old assignment, so with other inputs it must be another member."""
    inputs = " ".join(sorted(settings.topology.input_topics(settings.app_id)))
    return settings.instance_id and f"{settings.instance_id}-{crc32(inputs.encode()):08x}"


class _Daemon(WorkerThread):
    """A client that waits for a rebalance, or for a broker that is gone, must not keep the process alive."""

    def start(self) -> None:
        self.daemon = True
        super().start()


class _Thread(driver.AIOKafkaConsumerThread):
    Worker = _Daemon

    async def poll(self) -> None:
        # In a rebalance it would block, and with it every other call into this thread.
        with suppress(TimeoutError):
            await asyncio.wait_for(self._ensure_consumer().getmany(), 0.1)

    def _create_worker_consumer(self, transport: Any) -> Any:
        app: Any = self.app
        settings: Settings = app.settings
        session = int(settings.session_timeout * 1000)
        # A new input partition must be noticed before its first messages have used up the grace.
        refresh = min(max(settings.topology.grace / SECOND / 4, 0.25), 5)
        return aiokafka.AIOKafkaConsumer(
            **settings.connection.aiokafka(),
            client_id="streamcpn",
            group_id=settings.app_id,
            group_instance_id=_static_name(settings),
            partition_assignment_strategy=[app.assignor],
            enable_auto_commit=False,
            session_timeout_ms=session,
            request_timeout_ms=session + 30_000,
            heartbeat_interval_ms=min(session // 4, 500),
            max_poll_interval_ms=max(int(settings.stuck_after * 1000), session),
            metadata_max_age_ms=int(refresh * 1000),
        )


class _Consumer(driver.Consumer):
    RebalanceListener = _Listener

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would complain that no message comes its way."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Web(Web):
    def _enabled_blueprints(self) -> list[Any]:
        """Faust's own routes would show the table to anybody."""
        return []

    def _create_site(self) -> TCPSite:
        app: Any = self.app
        return TCPSite(self._runner, app.settings.web_host, app.settings.web_port)


class _Boot(BootStrategy):
    def server(self) -> Iterable[Any]:
        return [self.app.web, self.app.consumer]


class Group(faust.App):
    """The Faust app. `on_assigned` is given the partitions to work on, and those to stand by for."""

    BootStrategy = _Boot

    def __init__(
        self,
        settings: Settings,
        changelog: str,
        rocks: Options,
        on_assigned: Callable[[set[Partition], set[Partition]], None],
    ) -> None:
        super().__init__(
            settings.app_id,
            broker=f"kafka://{settings.connection.servers[0]}",
            tabledir=settings.data_dir.absolute(),
            table_standby_replicas=settings.standbys,
            topic_allow_declare=False,
            stream_wait_empty=False,
            # Faust would let variables with names as common as WEB_PORT overrule its settings.
            env={},
            # A static member that moves to another host must still recognise its assignment.
            canonical_url="http://worker",
            Table=_Table,
        )
        self.settings = settings
        self._on_assigned = on_assigned
        self.finalize()
        table: Any = self.Table("conversations", changelog_topic=self.topic(changelog))
        self._store = table.data
        self._store.rocks = rocks

    def database(self, partition: int) -> Rdict:
        db: Rdict = self._store._db_for_partition(partition)
        return db

    def database_path(self, partition: int) -> Path:
        return Path(self._store.partition_path(partition))

    def close_database(self, partition: int) -> None:
        if (db := self._store._dbs.pop(partition, None)) is not None:
            with suppress(Exception):
                db.close()

    @property
    def routes(self) -> Any:
        """The web server's aiohttp router."""
        return self._aiohttp.web_app.router

    @property
    def web_port(self) -> int:
        return int(self._aiohttp._runner.addresses[0][1])

    def input_partitions(self, topics: Mapping[str, int]) -> Iterator[Partition]:
        """At least as many as given, and those that were added since."""
        cluster = self._thread._ensure_consumer()._client.cluster
        for topic, known in topics.items():
            for number in range(max(known, len(cluster.partitions_for_topic(topic) or ()))):
                yield topic, number

    async def stay_in_group(self) -> None:
        """Call every second or so. Raises KafkaError if the group refuses this worker."""
        await self._thread.call_thread(self._thread.poll)

    async def show_offsets(self, offsets: Mapping[Partition, int]) -> None:
        """For tools that measure lag. The worker never reads them back. Raises KafkaError."""
        converted = {aiokafka.TopicPartition(*partition): offset for partition, offset in offsets.items()}
        await self._thread.call_thread(self._thread._ensure_consumer().commit, converted)

    @property
    def failure(self) -> BaseException | None:
        return self._crash_reason

    @property
    def _thread(self) -> Any:
        consumer: Any = self.consumer
        return consumer._thread

    @property
    def _aiohttp(self) -> Any:
        return self.web

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _new_web(self) -> _Web:
        return _Web(self)

    def _create_directories(self) -> None:
        """The worker has made the only one."""

    async def _wait_for_table_recovery_completed(self) -> bool:
        return False

    async def _stop_consumer(self) -> None:
        """The tasks have committed by now."""

    async def _on_partitions_revoked(self, revoked: Any) -> None:
        """Work goes on through a rebalance: a partition's next owner fences the last."""

    async def _on_partitions_assigned(self, assigned: Any, generation_id: int = 0) -> None:
        actives = {(topic, number) for topic, number in self.assignor.assigned_actives()}
        self._on_assigned(actives, {(topic, number) for topic, number in assigned} - actives)
        asyncio.get_running_loop().call_soon(self.on_rebalance_end)
