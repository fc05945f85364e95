"""One conversation, step by step."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager

from msgspec import Struct

from streamcpn.monitor.verdicts import Snapshot, Violation
from streamcpn.replay.judging import Judging
from streamcpn.replay.progress import Progress
from streamcpn.replay.scratch import Spool, room_needed
from streamcpn.replay.session import Replay
from streamcpn.wire.records import StateRecord, ViolationRecord


class Moment(Struct):
    """A message, or a timer if the state has none, with the violations that it brought."""

    state: StateRecord
    violations: list[ViolationRecord]
    begins: bool
    """It is the first of a conversation. An id that is used again has several."""


@contextmanager
def story_of(replay: Replay) -> Iterator[Spool[Moment]]:
    """The replay must be of one conversation id."""
    with room_needed(), closing(Spool(Moment)) as moments:
        _Narrator(replay, moments).run(Progress())
        yield moments


class _Narrator(Judging):
    every_step = True

    def __init__(self, replay: Replay, moments: Spool[Moment]) -> None:
        super().__init__(replay.history, replay.topology.rules)
        self._writer = replay.topology.records
        self._moments = moments
        self._waiting: deque[Violation] = deque()
        self._before: Snapshot | None = None

    def on_violation(self, violation: Violation, within: bool) -> None:
        self._waiting.append(violation)

    def on_step(self, state: Snapshot) -> None:
        waiting, before, own = self._waiting, self._before, list[Violation]()
        # A notice on a conversation that was passed over has no step to go with.
        while waiting and _precedes(waiting[0], state):
            waiting.popleft()
        # Timers that fire one after another can be told apart only by the running count.
        most = state.violations - before.violations if before and not state.message else len(waiting)
        while waiting and waiting[0].message is state.message and len(own) < most:
            own.append(waiting.popleft())
        begins = before is None or state.instance != before.instance
        records = [self._writer.violation_record(violation) for violation in own]
        self._moments.add(Moment(self._writer.state_record(state), records, begins))
        self._before = state


def _precedes(violation: Violation, state: Snapshot) -> bool:
    if violation.instance == state.instance:
        return violation.step < state.step
    return (violation.started_at or 0) < (state.started_at or 0)
