"""A monitor's stores, held by the extension."""

from streamcpn_native import Desk

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Rules
from streamcpn.native.clerk import Clerk
from streamcpn.store.ledger import Ledger
from streamcpn.store.replica import Changes, Replica
from streamcpn.store.timers import LAST, next_window
from streamcpn.wire.records import RecordWriter


class NativeStore:
    """In memory, unless it is a NativeTable. Ended conversations leave it without being popped."""

    def __init__(self, rules: Rules, writer: RecordWriter, replica: Replica | None = None) -> None:
        self._clerk = Clerk(rules, writer, replica)
        self.desk = Desk(self._clerk, rules.ignore_case, replica is not None)

    def get(self, key: str) -> Conversation | None:
        return self.desk.get(key)

    def put(self, key: str, conversation: Conversation) -> None:
        self.desk.put(key, conversation)

    def delete(self, key: str) -> None:
        self.desk.delete(key)

    def pop_due(self, clock: int) -> str | None:
        return self.desk.pop_due(clock)


class NativeTable(NativeStore):
    """Used like a ConversationTable."""

    def __init__(self, rules: Rules, writer: RecordWriter, replica: Replica) -> None:
        super().__init__(rules, writer, replica)
        self._replica = replica

    @property
    def ledger(self) -> Ledger:
        return self._clerk.catalogue.ledger

    @property
    def last_key(self) -> str | None:
        return self.desk.last_key

    @last_key.setter
    def last_key(self, key: str | None) -> None:
        self.desk.last_key = key

    @property
    def horizon(self) -> int:
        return self.desk.horizon

    @property
    def uncommitted(self) -> int:
        return self.desk.touched

    def admit(self, keys: list[bytes], rows: list[bytes | None]) -> None:
        self.desk.admit(keys, rows)

    def pop_due(self, clock: int) -> str | None:
        while (key := self.desk.pop_due(clock)) is None and self.horizon <= min(clock, LAST - 1):
            self.load_timers(clock)
        return key

    def load_timers(self, clock: int) -> None:
        self.desk.extend_timers(*next_window(self._replica, self.horizon, clock))

    def changes(self, most_bytes: int) -> Changes:
        """Call once the states are taken, since the ledger counts by them."""
        records, index, counts, added = self.desk.changes(most_bytes)
        ledger = self.ledger
        ledger.conversations += added
        for slot, count in counts.items():
            ledger.counts[slot] += count
        records |= self._clerk.catalogue.changes()
        if self.ledger is not ledger:
            self.desk.forget_ledger()
        return Changes(records, index)

    def committed(self, memory: int) -> None:
        self.desk.committed(memory)
