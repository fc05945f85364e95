"""What the extension asks of Python. It holds no reference to the extension, which may not be re-entered."""

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shortcuts import Shortcuts
from streamcpn.monitor.snapshot import snapshot
from streamcpn.native.lessons import Lesson, census_lesson, step_lesson
from streamcpn.net.message import Message
from streamcpn.store.catalogue import Catalogue
from streamcpn.store.envelope import unseal
from streamcpn.store.formats import encode_conversation
from streamcpn.store.replica import Replica, Row
from streamcpn.wire.records import RecordWriter


class Clerk:
    def __init__(self, rules: Rules, writer: RecordWriter, replica: Replica | None) -> None:
        self.catalogue = Catalogue(rules, replica)
        self._rules = rules
        self._writer = writer
        self._replica = replica
        self._shortcuts = Shortcuts(rules)

    def row(self, key: bytes) -> bytes | None:
        assert self._replica
        return self._replica.get(key)

    def open_row(self, data: bytes) -> tuple[int, tuple[int, ...], bytes]:
        row = unseal(data, Row)
        return row.due, row.tally, row.conversation

    def decode(self, data: bytes) -> Conversation:
        return self.catalogue.decode(data)

    def encode(self, conversation: Conversation) -> bytes:
        return encode_conversation(conversation)

    def stow(self, conversation: Conversation) -> bytes:
        return self.catalogue.stow(conversation)

    def describe(self, conversation: Conversation) -> tuple[tuple[bytes, bytes], tuple[int, ...]]:
        state = snapshot(conversation, self._rules)
        return (conversation.id.encode(), self._writer.state(state)), self.catalogue.ledger.tally(state)

    def ways(self, before: Conversation | None, message: Message, known: int) -> list[Lesson] | None:
        """None if there are no more than were known."""
        ways = self._shortcuts.known(before, message)
        return None if len(ways) == known else [step_lesson(way, message) for way in ways]

    def censuses(self, conversation: Conversation, known: int) -> list[Lesson] | None:
        censuses = conversation.shape.censuses if conversation.shape else []
        return None if len(censuses) == known else list(map(census_lesson, censuses))
