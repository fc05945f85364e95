"""Steps that the states topic lacks: a conversation's messages are found in the input and followed again."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter

from msgspec import Raw, structs

from streamcpn.broker.connection import Connection
from streamcpn.broker.sequence import note_sequence
from streamcpn.errors import StreamCPNError
from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.verdicts import Snapshot
from streamcpn.net.message import Message
from streamcpn.replay.topics import Topic
from streamcpn.times import SECOND, parse_time
from streamcpn.topology.model import Topology
from streamcpn.web.history.intake import MOST_STEPS
from streamcpn.web.history.rows import State, decode_state, microseconds
from streamcpn.web.history.story import Story
from streamcpn.wire.raw import RawRecord, Unreadable

MOST_RECORDS = 200_000
"""Read in each of two searches for one conversation."""
_SLACK = 2 * SECOND


@dataclass(frozen=True)
class _Found:
    steps: tuple[bytes, ...]
    note: str | None


class Evidence:
    """Without `with_content`, only who sent what to whom is told: the worker's redaction may not be ours."""

    def __init__(self, topology: Topology, connection: Connection, app_id: str, with_content: bool) -> None:
        self._topology, self._connection, self._app_id = topology, connection, app_id
        self._with_content = with_content
        self._one_at_a_time = threading.Lock()
        self._cached = lru_cache(maxsize=32)(self._find)

    def complete(self, story: Story) -> Story:
        """Blocks."""
        if story.state is None:
            return story
        if not self._one_at_a_time.acquire(timeout=20):
            return structs.replace(
                story, note="The input is being searched for other conversations. Try again soon."
            )
        try:
            found = self._cached(bytes(story.state), parse_time(story.published_at))
        except StreamCPNError as error:
            found = _Found((), f"The input could not be read: {error}")
        finally:
            self._one_at_a_time.release()
        if not found.steps:
            return structs.replace(story, note=found.note)
        return structs.replace(story, steps=list(map(Raw, found.steps)), steps_from="input", note=found.note)

    def _find(self, record: bytes, arrived: int) -> _Found:
        state = decode_state(record)
        started, updated = microseconds(state.started_at), microseconds(state.updated_at)
        protocol = self._topology.rules.named(state.protocol or "")
        if state.protocol_version and (protocol is None or protocol.version != state.protocol_version):
            return _Found(
                (), "It follows a version of its protocol that the dashboard's topology does not have."
            )
        if started is None or updated is None:
            return _Found((), "It has no times by which its messages could be found.")
        messages = self._messages(state, started, updated, arrived)
        if not messages:
            return _Found(
                (),
                f"Its messages have expired, or are not among {MOST_RECORDS:,} records searched.",
            )
        states = self._follow(messages, updated, state.instance)
        note = None
        if len(messages) < state.step:
            note = (
                f"Only {len(messages):,} of its {state.step:,} messages were found, so markings may be wrong."
            )
        elif state.step <= MOST_STEPS and (
            not states or (states[-1].step, states[-1].violations) != (state.step, state.violations)
        ):
            note = "It was judged otherwise at the time, as after a late message, so markings may differ."
        return _Found(
            tuple(self._topology.records.state(self._told(each)) for each in states[:MOST_STEPS]), note
        )

    def _messages(self, state: State, started: int, updated: int, arrived: int) -> list[Message]:
        rules, grace = self._topology.rules, self._topology.grace
        key = rules.key(state.conversation_id)
        topics = [Topic(self._connection, name) for name in self._topology.input_topics(self._app_id)]
        # Live traffic reaches Kafka as it happens. An old capture reached it shortly before its verdict did.
        stretches = ((started - _SLACK, updated + grace + _SLACK), (None, arrived + _SLACK))
        best: list[Message] = []
        for since, until in stretches:
            found: list[Message] = []
            for topic in topics:
                decoder = self._topology.decoder(topic.name, self._app_id)
                for raw in _read(topic, since, until, MOST_RECORDS // len(topics)):
                    if not isinstance(decoded := decoder.decode(raw), Unreadable):
                        note_sequence(decoded, raw)
                        found += (each for each in decoded if rules.key(each.conversation_id) == key)
            best = max(best, [each for each in found if started <= each.time <= updated], key=len)
            if len(best) >= state.step:
                break
        return sorted(best, key=attrgetter("time", "lane", "sequence"))

    def _follow(self, messages: list[Message], until: int, instance: str) -> list[Snapshot]:
        monitor = Monitor(self._topology.rules, every_step=True)
        monitor.feed(messages[:MOST_STEPS])
        if len(messages) <= MOST_STEPS:
            monitor.advance(until)
        return [each for each in monitor.take().states if each.instance == instance]

    def _told(self, state: Snapshot) -> Snapshot:
        if self._with_content or (heard := state.message) is None:
            return state
        bare = Message(heard.conversation_id, heard.performative, heard.time, heard.sender, heard.receivers)
        return structs.replace(state, message=structs.replace(bare, origin=heard.origin))


def _read(topic: Topic, since: int | None, until: int, most: int) -> Iterator[RawRecord]:
    """The first records from `since`; or without it, the last ones before `until`."""
    ends = topic.offsets_at(until)
    if since is None:
        starts = {part: max(topic.beginnings[part], end - most // len(ends)) for part, end in ends.items()}
    else:
        starts = topic.offsets_at(since)
        ends = {part: min(end, starts[part] + most // len(ends)) for part, end in ends.items()}
    starts = {part: start for part, start in starts.items() if start < ends[part]}
    for raw in topic.read(starts):
        part, offset = raw.origin.partition or 0, raw.origin.offset or 0
        if offset + 1 >= ends[part]:
            del starts[part]
        yield raw
