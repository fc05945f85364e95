"""Topics as a replay's history: where to begin and stop reading, and what retention has taken."""

from collections import defaultdict
from itertools import islice

from streamcpn.broker.connection import Connection
from streamcpn.broker.sequence import note_sequence
from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Message
from streamcpn.replay.history import History
from streamcpn.replay.progress import Progress
from streamcpn.replay.sources import KAFKA, nothing_readable
from streamcpn.replay.topics import Topic
from streamcpn.times import HOUR, format_time
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import RawRecord, Unreadable
from streamcpn.wire.skew import SkewGuard

_STRAGGLING = HOUR
"""Beyond the grace, how far past the window's end live traffic is searched for stragglers."""


class Topics:
    """A URL that names no topic stands for the input topics of whichever topology reads it."""

    def __init__(
        self, urls: list[str], topologies: list[Topology], connection: Connection | None, app_id: str
    ) -> None:
        self._urls = urls
        self._connection = connection
        self._app_id = app_id
        wanted = dict.fromkeys(each for topology in topologies for each in self._wanted(topology))
        self._topics = {each: Topic(*each) for each in wanted}

    def _wanted(self, topology: Topology) -> list[tuple[Connection, str]]:
        wanted = []
        for url in self._urls:
            broker, _, names = url.removeprefix(KAFKA).partition("/")
            at = self._connection.at(broker) if self._connection else Connection(broker)
            listed = [name for name in names.rstrip("/").split(",") if name]
            wanted += [(at, name) for name in listed or topology.input_topics(self._app_id)]
        return list(dict.fromkeys(wanted))

    def fill(self, history: History, topology: Topology, progress: Progress, alone: bool) -> None:
        """`alone` says that the history has no other source."""
        topics = [self._topics[each] for each in self._wanted(topology)]
        readings = [_Reading(topic, history, topology, self._app_id) for topic in topics]
        before, unread_before = history.read, history.unread_count
        for reading in readings:
            reading.run(progress)
        if history.read == before and history.unread_count > unread_before:
            names = ", ".join(topic.name for topic in topics)
            raise nothing_readable(names, islice(history.unread, unread_before, None))
        for reading in readings:
            reading.note_gaps(alone and len(readings) == 1)


class _Reading:
    def __init__(self, topic: Topic, history: History, topology: Topology, app_id: str) -> None:
        self._topic = topic
        self._history = history
        self._decoder = topology.decoder(topic.name, app_id)
        self._guards: dict[int, SkewGuard] = defaultdict(lambda: SkewGuard(topology.max_skew))
        self._margin = topology.grace + _STRAGGLING
        self._oldest: dict[int, int] = {}
        """By partition, the time of the first message read."""
        self._keyed = True
        window, rules = history.window, topology.rules
        self._look_back = rules.idle + rules.retention if window.look_back is None else window.look_back
        self._since = None if window.start is None else window.start - self._look_back
        # A sender's clock may run ahead of Kafka's by as much as is believed.
        ahead = topology.max_skew
        seek = None if self._since is None or ahead is None else self._since - ahead
        self._starts = topic.offsets_at(seek)

    def run(self, progress: Progress) -> None:
        topic, left = self._topic, dict(self._starts)
        progress.begin(f"Reading {topic.name}", sum(topic.ends.values()) - sum(left.values()), "records")
        for record in topic.read(left):
            progress.advance(1)
            partition = record.origin.partition or 0
            for message in self._decode(record):
                self._add(partition, self._guards[partition].push(message, record.time))
                if self._is_well_past(message, record):
                    left.pop(partition, None)
        for partition, guard in self._guards.items():
            self._add(partition, guard.flush())

    def note_gaps(self, only_source: bool) -> None:
        topic, history = self._topic, self._history
        if self._since is not None and self._starts != topic.beginnings:
            history.lacks(self._since, whole_from=self._since + self._look_back // 2)
        lost = [each for each, start in self._starts.items() if 0 < start == topic.beginnings[each]]
        if not lost:
            return
        said = f"{topic.name} has lost history to retention, in {len(lost)} of {len(topic.ends)} partitions"
        if known := [self._oldest[each] for each in lost if each in self._oldest]:
            # Partitions lose their history at different times, which tears a conversation that spans them.
            history.lacks(max(known), whole_from=None if self._keyed and only_source else max(known))
            said += f": it is whole only from {format_time(max(known))}"
        elif history.first is not None:
            history.lacks(history.first)
        history.notes.append(said)

    def _decode(self, record: RawRecord) -> list[Message]:
        decoded = self._decoder.decode(record)
        if isinstance(decoded, Unreadable):
            self._history.add_unread(decoded)
            return []
        if self._keyed:
            self._keyed = all(record.key == each.conversation_id.encode() for each in decoded)
        note_sequence(decoded, record)
        return decoded

    def _add(self, partition: int, messages: list[Message]) -> None:
        for message in messages:
            if not message.timed:
                raise StreamCPNError(f"{self._topic.name} has records with no time, their own or Kafka's")
            self._oldest.setdefault(partition, message.time)
            self._history.add(message, message.lane, message.sequence)

    def _is_well_past(self, message: Message, record: RawRecord) -> bool:
        """Only traffic that reached Kafka as it happened is in order: an old capture may be in any."""
        until = self._history.window.until
        if until is None or record.time is None:
            return False
        live = abs(record.time - message.time) <= self._margin
        return live and min(record.time, message.time) > until + self._margin
