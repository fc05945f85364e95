"""A monitor that leaves the faultless steps, and the writing of states, to the extension."""

from collections.abc import Iterable

from streamcpn_native import Sheaf

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.rules import Rules
from streamcpn.native.store import NativeStore
from streamcpn.net.message import Message


class NativeMonitor(Monitor):
    """`take` has the violations, and the responses that Python saw. The store's desk has the rest."""

    def __init__(self, rules: Rules, store: NativeStore, clock: int | None = None) -> None:
        super().__init__(rules, store, clock)
        self._desk = store.desk

    def feed(self, messages: Iterable[Message]) -> None:
        heard, done = messages if isinstance(messages, Sheaf) else Sheaf(messages), 0
        while done < len(heard):
            done, self.clock, left = self._desk.run(heard, done, self.clock)
            if left:
                self._take_instant(left)
            elif done < len(heard):
                self.advance(heard.time(done))
        if self.clock is not None:
            self.advance(self.clock)

    def _note_change(self, key: str, now: Conversation, message: Message | None) -> None:
        self._desk.note(key, now)

    def _leave(self, key: str, conversation: Conversation) -> None:
        self._desk.publish(key)
