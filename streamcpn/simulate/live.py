"""Simulated agents that speak on Kafka as time passes."""

import time
from collections.abc import Iterable, Iterator
from threading import Event

from streamcpn.broker.connection import BrokerError, Connection
from streamcpn.broker.sending import Sender
from streamcpn.broker.topics import ensure_topics, wanted_topics
from streamcpn.net.message import Message, Origin
from streamcpn.simulate.traffic import as_record
from streamcpn.times import SECOND
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import RawRecord


def now() -> int:
    return time.time_ns() // 1_000


def in_real_time(messages: Iterable[Message], stop: Event) -> Iterator[Message]:
    """Each when the wall clock reaches its time, until `stop` is set."""
    for message in messages:
        if stop.wait(max(0, message.time - now()) / SECOND):
            return
        yield message


class Channel:
    """The input topic of an app, made if it is missing. Raises BrokerError."""

    def __init__(self, connection: Connection, topology: Topology, app_id: str) -> None:
        wanted = [each for each in wanted_topics(topology, app_id) if each.role == "input"]
        with connection.admin() as admin:
            found = ensure_topics(admin, wanted)
        self._connection = connection
        self._refusals: list[str] = []
        inputs = {each.name: found[each.name] for each in wanted}
        self._sender = Sender(
            topology, app_id, inputs, False, lambda _, reason: self._refusals.append(reason)
        )

    def send(self, messages: Iterable[Message]) -> None:
        """Keyed by conversation. Stops at the first that Kafka does not take."""
        self._sender.send(self._connection, self._records(messages))
        if self._refusals:
            raise BrokerError(f"Kafka at {self._connection.broker}: {self._refusals[0]}")

    def _records(self, messages: Iterable[Message]) -> Iterator[RawRecord]:
        for message in messages:
            if self._refusals:
                return
            yield RawRecord(as_record(message), message.conversation_id.encode(), (), None, Origin())
