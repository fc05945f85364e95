"""A monitor over a partition's table, in plain Python or with the native extension. Both give the same."""

from collections.abc import Iterable

from msgspec import Struct

from streamcpn import native
from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.snapshot import snapshot
from streamcpn.monitor.verdicts import Violation
from streamcpn.store.replica import Changes, Replica
from streamcpn.store.table import ConversationTable
from streamcpn.stream.outbox import Bag, Pair
from streamcpn.stream.sheaves import Sheaf
from streamcpn.topology.model import Topology

Responses = dict[str, list[int]]
"""The response times of replies, by protocol."""


class Results(Struct):
    """What came of the work since the last commit."""

    violations: list[Violation]
    states: Bag
    """Keys and records."""
    responses: Responses
    changes: Changes


class PlainCore:
    def __init__(self, topology: Topology, replica: Replica, clock: int | None) -> None:
        self.table = ConversationTable(replica, topology.rules)
        self.monitor = Monitor(topology.rules, self.table, clock, topology.every_step)
        self._writer = topology.records

    def unread(self, messages: Sheaf) -> list[bytes]:
        return self.table.unread(message.conversation_id for message in messages)

    def take(self, most_bytes: int) -> Results:
        try:
            output = self.monitor.take()
            states: list[Pair] = [
                (each.conversation_id.encode(), self._writer.state(each)) for each in output.states
            ]
        except Exception:
            # Once more, so that the table knows whose state it was.
            for conversation in self.table.changed():
                self._writer.state(snapshot(conversation, self.monitor.rules))
            self.table.last_key = None
            raise
        changes = self.table.changes(output.states, most_bytes)
        return Results(output.violations, states, _added({}, output.responses), changes)


class NativeCore:
    def __init__(self, topology: Topology, replica: Replica, clock: int | None) -> None:
        from streamcpn.native.monitor import NativeMonitor
        from streamcpn.native.store import NativeTable

        self.table = NativeTable(topology.rules, topology.records, replica)
        self.monitor = NativeMonitor(topology.rules, self.table, clock)

    def unread(self, messages: Sheaf) -> list[bytes]:
        """The keys of the rows that the messages need and that are not at hand, for the table's `admit`."""
        return self.table.desk.unread(messages)

    def take(self, most_bytes: int) -> Results:
        output, desk = self.monitor.take(), self.table.desk
        states, responses = desk.take_states(newest=True), _added(desk.take_responses(), output.responses)
        return Results(output.violations, states, responses, self.table.changes(most_bytes))


def make_core(topology: Topology, replica: Replica, clock: int | None) -> PlainCore | NativeCore:
    # The state of every step quotes its message, which only Python can redact.
    kind = NativeCore if native.is_in_use() and not topology.every_step else PlainCore
    return kind(topology, replica, clock)


def _added(responses: Responses, more: Iterable[tuple[str, int]]) -> Responses:
    for protocol, waited in more:
        responses.setdefault(protocol, []).append(waited)
    return responses
