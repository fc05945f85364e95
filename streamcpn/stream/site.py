"""What a worker's tasks share."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from streamcpn.broker.topics import Found, Role, Wanted, describe
from streamcpn.stream.internals import Group, Partition
from streamcpn.stream.metrics import Metrics
from streamcpn.stream.outbox import Outbox
from streamcpn.stream.settings import Settings
from streamcpn.wire.raw import Unreadable

CONVERSATIONS_SHARE, WAITING_SHARE, BLOCK_CACHE_SHARE, WRITE_BUFFER_SHARE = 0.5, 0.15, 0.2, 0.15
"""Of `--cache-mb`."""
_TURNS_OF_A_ROUND_TRIP = 12


@dataclass
class Site:
    settings: Settings
    wanted: list[Wanted]
    found: dict[str, Found]
    metrics: Metrics
    group: Group
    judges: int = 1
    """How many share the memory."""
    processor: asyncio.Lock = field(default_factory=asyncio.Lock)
    """One task computes at a time, so that the others' commits never wait for more than one slice."""

    def topic(self, role: Role) -> Found:
        return next(self.found[each.name] for each in self.wanted if each.role == role)

    @property
    def inputs(self) -> dict[str, int]:
        """With their numbers of partitions at the start."""
        return {each.name: self.found[each.name].partitions for each in self.wanted if each.role == "input"}

    def sources(self) -> Iterator[Partition]:
        return self.group.input_partitions(self.inputs)

    def memory(self, share: float) -> int:
        """For one partition."""
        return int(self.settings.cache_bytes * share / max(self.judges, 1))

    def outlet(self, role: Role, number: int) -> Partition:
        """Where partition `number` writes. Each keeps to one, so that a conversation stays in order."""
        topic = self.topic(role)
        return topic.name, number % topic.partitions

    def post_dead_letters(self, outbox: Outbox, number: int, letters: Iterable[Unreadable]) -> None:
        for letter in letters:
            value = self.settings.topology.records.dead_letter(letter)
            outbox[self.outlet("dead-letters", number)].append((None, value))

    def count_dead_letters(self, letters: Iterable[Unreadable]) -> None:
        for letter in letters:
            self.metrics.dead_letters.labels(letter.origin.topic or self.topic("changelog").name).inc()

    async def topic_id(self, name: str) -> str:
        """Asked anew, in case the topic was deleted and made again."""

        def ask() -> dict[str, Found]:
            with self.settings.connection.admin() as admin:
                return describe(admin, [name])

        self.found |= await asyncio.to_thread(ask)
        return self.found[name].id


class Turn:
    """A hold on the processor, which may be given up for a while."""

    def __init__(self, processor: asyncio.Lock) -> None:
        self._processor = processor
        self._is_held = False
        self._since = self._before = 0.0

    @property
    def seconds(self) -> float:
        """For how long it has been held."""
        return self._before + (time.monotonic() - self._since if self._is_held else 0)

    async def take(self) -> None:
        await self._processor.acquire()
        self._is_held, self._since = True, time.monotonic()

    def give_up(self) -> None:
        if self._is_held:
            self._before, self._is_held = self.seconds, False
            self._processor.release()

    async def __aenter__(self) -> None:
        await self.take()

    async def __aexit__(self, *_: object) -> None:
        self.give_up()


async def breathe() -> None:
    """Let answers from Kafka be taken up, and the next requests go out."""
    for _ in range(_TURNS_OF_A_ROUND_TRIP):
        await asyncio.sleep(0)
