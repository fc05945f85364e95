"""Records on their way to Kafka, and the batches that they go in."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, Protocol

from streamcpn import native
from streamcpn.stream import internals
from streamcpn.stream.internals import Partition

BATCH_BYTES = 800_000
_WORTH_A_THREAD_BYTES = 2**20
_COMPRESSOR = ThreadPoolExecutor(1, "compressor")

Pair = tuple[bytes | None, bytes | None]
"""A key and a value."""


class Bag(Protocol):
    """A list, or the extension's, which holds its pairs as Kafka encodes them."""

    def append(self, pair: Pair, /) -> None: ...

    def extend(self, pairs: Iterable[Pair], /) -> None:
        """Another bag may be used up."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Pair]: ...


Outbox = defaultdict[Partition, Bag]


def new_outbox() -> Outbox:
    if not native.is_in_use():
        return Outbox(list)
    import streamcpn_native

    return Outbox(streamcpn_native.Bag)


async def batches_of(outbox: Outbox, producer: Any, stamp: int, small: bool) -> list[Iterable[Any]]:
    """For each partition in turn, what the producer's `send_batch` takes.

    A batch has up to BATCH_BYTES once it is compressed; if `small`, also before.
    """
    bags: list[Any] = list(outbox.values())
    if small or outbox.default_factory is list:
        return [_filled(bag, producer, stamp) for bag in bags]
    if sum(bag.size for bag in bags) < _WORTH_A_THREAD_BYTES:
        return _compressed(bags, stamp)
    internals.enrol(producer, outbox)
    return await asyncio.get_running_loop().run_in_executor(_COMPRESSOR, _compressed, bags, stamp)


def _compressed(bags: list[Any], stamp: int) -> list[Iterable[Any]]:
    return [[internals.ReadyBatch(each, stamp) for each in bag.compressed(BATCH_BYTES)] for bag in bags]


def _filled(pairs: Bag, producer: Any, stamp: int) -> Iterator[Any]:
    rest = iter(pairs)
    left = next(rest, None)
    while left:
        batch = producer.create_batch()
        left = internals.fill(batch, chain([left], rest), stamp)
        yield batch
