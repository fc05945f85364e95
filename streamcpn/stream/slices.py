"""A judge's work in slices, between which the worker's other tasks have their turn."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

from streamcpn.store.replica import Replica
from streamcpn.stream.engine import SMALLEST_SLICE, Engine
from streamcpn.stream.site import Turn

_SLICE_SECONDS, _LARGEST_SLICE = 0.01, 4096
"""No answer from Kafka is taken up during a slice."""
_WORTH_A_THREAD_SECONDS = 0.004
_READERS = ThreadPoolExecutor(2, "rocksdb-reader")


class Slicer:
    def __init__(self, engine: Engine, replica: Replica) -> None:
        self._engine = engine
        self._replica = replica
        self._size = SMALLEST_SLICE
        self._seconds_a_row = 0.0

    async def judge_one(self, reading: int | None, turn: Turn) -> bool:
        """Tells whether the clock's reading allows more."""
        engine = self._engine
        if (piece := engine.release(reading, self._size)) is None:
            return False
        if keys := engine.core.unread(piece.messages):
            engine.table.admit(keys, await self._read(keys, turn))
        began, count = time.monotonic(), len(piece.messages)
        more = engine.judge(piece)
        if count:
            # The last slice's pace sets the next one's size, since protocols differ a hundredfold in cost.
            fitting = count * _SLICE_SECONDS / max(time.monotonic() - began, 1e-6)
            self._size = max(SMALLEST_SLICE, min(int(fitting), _LARGEST_SLICE))
        return more

    async def _read(self, keys: list[bytes], turn: Turn) -> list[bytes | None]:
        """A slow read goes on beside the other partitions' work."""
        if len(keys) * self._seconds_a_row < _WORTH_A_THREAD_SECONDS:
            return self._timed_read(keys)
        rows = asyncio.get_running_loop().run_in_executor(_READERS, self._timed_read, keys)
        turn.give_up()
        try:
            await asyncio.wait([rows])
        finally:
            # Even if the task is cancelled, since its database is closed next.
            await asyncio.wait([rows])
        await turn.take()
        return rows.result()

    def _timed_read(self, keys: list[bytes]) -> list[bytes | None]:
        began = time.monotonic()
        rows = self._replica.get_many(keys)
        self._seconds_a_row = (time.monotonic() - began) / len(keys)
        return rows
