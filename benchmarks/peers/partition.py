"""What the Python stream peers do with one repartitioned message."""

import time
from collections.abc import MutableMapping
from datetime import datetime
from heapq import heappop, heappush
from itertools import count
from typing import Any

from msgspec import Struct

from benchmarks.peers.machine import GRACE, Conversation, Machine

SOURCES = 4
COMMIT_SECONDS = 5.0
Outputs = list[tuple[str, str, bytes]]
"""The output topic's last word, the key and the value."""


class Message(Struct, gc=False):
    time: int
    conversation_id: str
    performative: str
    sender: str
    receivers: list[str]
    reply_by: int | None


def _time(text: str | None) -> Any:
    return text and round(datetime.fromisoformat(text).timestamp() * 1e6)


class Partition:
    def __init__(self) -> None:
        self._machine = Machine({})
        self._waiting: list[tuple[int, int, Message]] = []
        self._newest = [0] * SOURCES
        self._numbers = count()
        self._flush_at = time.monotonic() + COMMIT_SECONDS

    def take(self, value: dict[str, Any], source: int, store: MutableMapping[str, Conversation]) -> Outputs:
        at, waiting, machine = _time(value["timestamp"]), self._waiting, self._machine
        parties = (value["performative"], value["sender"], value["receivers"])
        message = Message(at, value["conversation_id"], *parties, _time(value.get("reply_by")))
        heappush(waiting, (at, next(self._numbers), message))
        self._newest[source] = max(self._newest[source], at)
        clock, released = min(self._newest) - GRACE, []
        while waiting and waiting[0][0] < clock:
            released.append(heappop(waiting)[2])
        machine.store = store
        machine.feed(released)
        machine.advance(clock)
        outputs = [("violations", *each) for each in machine.violations]
        machine.violations.clear()
        if time.monotonic() > self._flush_at:
            self._flush_at = time.monotonic() + COMMIT_SECONDS
            outputs += [("states", *each) for each in machine.take_states()]
        return outputs
