"""A worker's life: check the topics, join the group, work, and leave."""

import asyncio
import fcntl
import gc
import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aiokafka.errors import InvalidSessionTimeoutError, KafkaError

from streamcpn import native
from streamcpn.broker.connection import BrokerError
from streamcpn.broker.topics import Found, Wanted, ensure_topics, wanted_topics
from streamcpn.errors import StreamCPNError
from streamcpn.store.rocks import shared_options
from streamcpn.stream.chores import Chores
from streamcpn.stream.crew import Crew
from streamcpn.stream.internals import Group
from streamcpn.stream.metrics import Metrics
from streamcpn.stream.probes import add_routes
from streamcpn.stream.settings import Settings
from streamcpn.stream.site import BLOCK_CACHE_SHARE, WRITE_BUFFER_SHARE, Site

_LEAVING_SECONDS = 5
_GC_THRESHOLDS = (100_000, 20, 50)
"""Conversations hold no cycles, so collecting as often as Python would only walks the cache."""
log = logging.getLogger(__name__)


def run_worker(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. Raises StreamCPNError if it cannot start or go on."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    is_native = native.is_in_use()
    wanted = wanted_topics(settings.topology, settings.app_id, settings.keyed)
    with suppress(KeyboardInterrupt):
        with settings.connection.admin() as admin:
            found = ensure_topics(
                admin, wanted, settings.partitions, settings.replication_factor, settings.create_topics
            )
        with _locked(settings.data_dir):
            log.info("running %s the native extension", "with" if is_native else "without")
            gc.freeze()
            gc.set_threshold(*_GC_THRESHOLDS)
            gc.enable()
            # Not asyncio.run, which would wait for ever on a client that retries a broker that is gone.
            loop = asyncio.new_event_loop()
            asyncio.set_event_loop(loop)
            loop.run_until_complete(_serve(settings, wanted, found))


async def _serve(settings: Settings, wanted: list[Wanted], found: dict[str, Found]) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    rocks = shared_options(
        *(int(settings.cache_bytes * each) for each in (BLOCK_CACHE_SHARE, WRITE_BUFFER_SHARE))
    )
    changelog = next(each.name for each in wanted if each.role == "changelog")
    group = Group(settings, changelog, rocks, lambda actives, standbys: crew.assign(actives, standbys))
    metrics = Metrics(settings.topology.rules, settings.topology.input_topics(settings.app_id))
    site = Site(settings, wanted, found, metrics, group)
    crew = Crew(site)
    chores = Chores(site, crew)
    add_routes(site, crew, chores)
    duties = (crew.run, chores.keep_beating, chores.keep_showing_offsets, chores.keep_tidy, stop.wait)
    running = [asyncio.create_task(each) for each in (_be_member(site, crew), *(duty() for duty in duties))]
    try:
        done, _ = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
        for each in done:
            each.result()
    finally:
        for each in running:
            each.cancel()
        await _leave(group, crew, chores)
    log.info("stopped")


async def _be_member(site: Site, crew: Crew) -> None:
    settings, group = site.settings, site.group
    try:
        await group.start()
    except OSError as error:
        raise StreamCPNError(
            f"cannot listen at {settings.web_host}:{settings.web_port}: {error.strerror or error}\n"
            "  hint: give each worker on a machine its own --web-port; 0 takes a free one"
        ) from error
    if not group.failure:
        roles = ("input", "repartition", "changelog")
        await group.consumer.subscribe([each.name for each in site.wanted if each.role in roles])
        inputs, name = ", ".join(site.inputs), settings.topology.name
        log.info(
            "reading %s as %s; metrics at http://%s:%d/metrics",
            inputs,
            name,
            settings.web_host,
            group.web_port,
        )
    announced = False
    while not group.failure:
        await _poll(group)
        if crew.ready and not announced:
            log.info("ready")
        announced = crew.ready
        await asyncio.sleep(0.5 if announced else 0.05)
    raise BrokerError(f"the connection to the group {settings.app_id} failed: {group.failure}")


async def _poll(group: Group) -> None:
    try:
        await group.stay_in_group()
    except InvalidSessionTimeoutError as error:
        hint = (
            "it must lie between the broker's group.min.session.timeout.ms and group.max.session.timeout.ms"
        )
        raise BrokerError(f"Kafka refuses this --session-timeout\n  hint: {hint}") from error
    except KafkaError as error:
        if not error.retriable:
            hint = "\n  hint: does another worker have this --instance-id?" * bool(group.settings.instance_id)
            raise BrokerError(
                f"the group {group.settings.app_id} refuses this worker: {error}{hint}"
            ) from error


async def _leave(group: Group, crew: Crew, chores: Chores) -> None:
    tasks = await crew.stop()
    for farewell in (chores.show_offsets(tasks), group.stop(), chores.purge(tasks)):
        with suppress(TimeoutError):
            await asyncio.wait_for(farewell, _LEAVING_SECONDS)


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = (directory / "worker.lock").open("a")
    except OSError as error:
        raise StreamCPNError(f"{directory}: cannot keep the state there: {error.strerror}") from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StreamCPNError(
                f"{directory} is in use by another worker\n  hint: give each worker its own --data-dir"
            ) from None
        yield
