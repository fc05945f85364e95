"""A replay from its sources to its results."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Any, Self

import msgspec

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.verdicts import Snapshot, Violation
from streamcpn.replay.history import History, Window
from streamcpn.replay.judging import Judging
from streamcpn.replay.progress import Progress
from streamcpn.replay.scratch import Spool, Tally, room_needed
from streamcpn.replay.sources import Source, Sources
from streamcpn.replay.summary import Summary, caveats, counted
from streamcpn.topology.loader import load_topology
from streamcpn.topology.model import Topology
from streamcpn.wire.records import DeadLetterRecord, StateRecord, ViolationRecord

_MOST_BLAMED = 5


class Replay:
    """Reads and judges when it is made, and keeps the results on disk until it is closed.

    Raises StreamCPNError. With `conversation`, only that id is judged, under the clock of the whole history.
    """

    def __init__(
        self,
        sources: Sources | Source | Iterable[Source],
        topology: Topology | Source | None = None,
        window: Window | None = None,
        conversation: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.topology = topology if isinstance(topology, Topology) else load_topology(topology)
        self.sources = sources if isinstance(sources, Sources) else Sources(sources, self.topology)
        self._progress = progress or Progress()
        with room_needed(), ExitStack() as stack:
            history = History(self.topology.rules, window or Window(), conversation)
            self.history = stack.enter_context(closing(history))
            self.sources.fill(history, self.topology, self._progress)
            if conversation is not None and not history.kept:
                searched = counted(history.read - history.after_until, "message")
                raise StreamCPNError(f"none of the {searched} read belongs to a conversation {conversation}")
            self._results = stack.enter_context(closing(_Results(history, self.topology.rules)))
            self._results.run(self._progress)
            self.summary = self._results.conclude()
            self._stack = stack.pop_all()

    def violations(self) -> Iterator[ViolationRecord]:
        """In the order in which they came to light."""
        return map(self.topology.records.violation_record, self._results.violations)

    def states(self) -> Iterator[StateRecord]:
        """Each conversation's last state, in the order in which they began."""
        return map(self.topology.records.state_record, self._results.states)

    def dead_letters(self) -> Iterator[DeadLetterRecord]:
        return map(self.topology.records.dead_letter_record, self.history.unread)

    def lines(self) -> Iterator[bytes]:
        """Every violation and then each last state, as JSON."""
        yield from map(self.topology.records.violation, self._results.violations)
        yield from map(self.topology.records.state, self._results.states)

    def every_step(self) -> Iterator[bytes]:
        """Judges again. As JSON: the window's conversations from their beginnings, and the dead letters."""
        with room_needed(), closing(_Steps(self.history, self.topology)) as steps:
            steps.run(self._progress)
            yield from steps.lines()
        yield from map(self.topology.records.dead_letter, self.history.unread)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def replay_records(
    sources: Source | Iterable[Source], topology: Topology | Source | None = None, **window: Any
) -> list[dict[str, Any]]:
    """What `streamcpn replay -o jsonl` prints. `window` takes the fields of `Window`."""
    with Replay(sources, topology, Window(**window)) as replay:
        return [msgspec.json.decode(line) for line in replay.lines()]


class _Results(Judging):
    def __init__(self, history: History, rules: Rules) -> None:
        super().__init__(history, rules)
        self.violations = Spool(Violation)
        self.states = Spool(Snapshot)
        self._blamed = Tally()
        self._summary = Summary()
        self._lifetime_errors = 0

    def on_violation(self, violation: Violation, within: bool) -> None:
        if within:
            self.violations.add(violation)
            self._summary.count_violation(violation)
            for agent in violation.blame if violation.severity == "error" else ():
                self._blamed.add(agent)

    def on_last_state(self, state: Snapshot, started_at: int) -> None:
        self.states.add(state, started_at, self._rules.key(state.conversation_id))
        self._summary.count_conversation(state)
        self._lifetime_errors += state.errors

    def conclude(self) -> Summary:
        summary, history = self._summary, self._history
        summary.messages, summary.unread = history.within, history.unread_count
        summary.passed_over = self.passed_over
        summary.most_blamed = self._blamed.most_common(_MOST_BLAMED)
        summary.notes = caveats(history, self.passed_over)
        if history.window.start is not None:
            summary.earlier_errors = max(0, self._lifetime_errors - summary.errors)
        return summary

    def close(self) -> None:
        for each in (self.violations, self.states, self._blamed):
            each.close()


class _Steps(Judging):
    """Only a conversation's end tells whether it reaches into the window, so its lines wait behind a mark."""

    every_step = True

    def __init__(self, history: History, topology: Topology) -> None:
        super().__init__(history, topology.rules)
        self._writer = topology.records
        self._lines = Spool(tuple[str, bytes])

    def on_violation(self, violation: Violation, within: bool) -> None:
        self._add(violation, self._writer.violation(violation))

    def on_step(self, state: Snapshot) -> None:
        self._add(state, self._writer.state(state))

    def on_last_state(self, state: Snapshot, started_at: int) -> None:
        self._add(state, b"", rank=-1)

    def lines(self) -> Iterator[bytes]:
        marked = None
        for instance, line in self._lines:
            if not line:
                marked = instance
            elif instance == marked:
                yield line

    def close(self) -> None:
        self._lines.close()

    def _add(self, of: Violation | Snapshot, line: bytes, rank: int = 0) -> None:
        self._lines.add((of.instance, line), of.started_at or 0, of.instance, rank)
