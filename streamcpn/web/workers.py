"""What the workers say of themselves on the status topic: how far they have got, and which nets they run."""

import time
from collections.abc import Collection, Iterable
from typing import Any

from streamcpn.broker.connection import Connection
from streamcpn.broker.status import Progress, ProtocolVersion, decode_status, status_topic
from streamcpn.monitor.rules import Protocol
from streamcpn.times import MILLISECOND, SECOND
from streamcpn.web.follower import PAUSE_SECONDS, Follower, ends_of

_SILENT_FOR = 15 * SECOND
"""After this long without word of a partition, nobody is working on it."""


class Workers(Follower):
    def __init__(self, connection: Connection, app_id: str, inputs: Collection[str]) -> None:
        super().__init__(connection)
        self._topic, self._inputs = status_topic(app_id), inputs
        self._progress: tuple[Progress, ...] = ()
        self.protocols: tuple[Protocol, ...] = ()
        """In the order in which workers last announced them."""

    def status(self) -> dict[str, Any] | None:
        return lag_of(self._progress, self._inputs, time.time_ns() // 1000)

    def follow(self, consumer: Any) -> None:
        while not (ends := ends_of(consumer, [self._topic])):
            if self.stopping.wait(PAUSE_SECONDS):
                return
        consumer.assign(list(ends))
        consumer.seek_to_beginning()
        progress: dict[bytes, Progress] = {}
        protocols: dict[bytes, Protocol] = {}
        while not self.stopping.is_set():
            for batch in consumer.poll(timeout_ms=300).values():
                for record in map(decode_status, (each.value for each in batch)):
                    if isinstance(record, ProtocolVersion):
                        known = protocols.pop(record.key, None)
                        protocols[record.key] = known or Protocol(record.net, stored_version=record.version)
                    elif record:
                        progress[record.key] = record
            # What is read on the way to the end is old news.
            ends = {each: end for each, end in ends.items() if (consumer.position(each, 5_000) or 0) < end}
            if not ends:
                self._progress, self.protocols, self.problem = (
                    (*progress.values(),),
                    (*protocols.values(),),
                    None,
                )


def lag_of(progress: Iterable[Progress], inputs: Collection[str], now: int) -> dict[str, Any] | None:
    """None until a worker has spoken. A topic that was once an input is not waited for."""
    known = [
        each for each in progress if now - each.at < _SILENT_FOR or not each.input or each.topic in inputs
    ]
    if not known:
        return None
    delays = [max(0, each.at - each.clock) // MILLISECOND for each in known if each.clock is not None]
    return {
        "lag": sum(each.lag for each in known if each.input),
        "delay_ms": max(delays, default=None),
        "partitions": len(known),
        "unattended": sum(now - each.at >= _SILENT_FOR for each in known),
        "silent_ms": max(0, now - max(each.at for each in known)) // MILLISECOND,
    }
