"""Sends traffic at its own times. It is batched beforehand, so that sending takes little of the machine."""

import asyncio
import time
from itertools import groupby
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from benchmarks.rig import PARTITIONS
from benchmarks.workload import Record

_LINGER_MS = 5


class Player:
    """Like a producer with a linger of 5 ms, whose records go to the partitions in turn."""

    def __init__(self, broker: str, topic: str, records: list[Record]) -> None:
        self._broker, self._topic = broker, topic
        self._ticks = [
            ((tick + 1) * _LINGER_MS / 1000, _batches(list(due)))
            for tick, due in groupby(records, lambda record: record[0] // _LINGER_MS)
        ]

    def play(self) -> None:
        asyncio.run(self._play())

    async def _play(self) -> None:
        async with AIOKafkaProducer(bootstrap_servers=self._broker, enable_idempotence=True) as producer:
            acks = []
            for due, batches in self._ticks:
                await asyncio.sleep(due - time.time())
                for number, batch in batches:
                    acks.append(await producer.send_batch(batch, self._topic, partition=number))
            await asyncio.gather(*acks)


def _batches(records: list[Record]) -> list[tuple[int, Any]]:
    batches = [BatchBuilder(2**20, 0) for _ in range(PARTITIONS)]
    for number, (sent, _, value) in enumerate(records):
        batches[number % PARTITIONS].append(timestamp=sent, key=None, value=value)
    return [(number, batch) for number, batch in enumerate(batches) if batch.record_count()]
