"""One pass of the monitor over a history."""

from collections.abc import Callable
from contextlib import closing

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.snapshot import snapshot
from streamcpn.monitor.verdicts import Snapshot, Violation
from streamcpn.replay.history import History
from streamcpn.replay.progress import Progress
from streamcpn.replay.spill import SpillingStore
from streamcpn.replay.trust import Trust

_TIMERS_AT_ONCE = 500


class _Store(SpillingStore):
    """One leap of the clock may fire a million timers, whose output must not pile up."""

    def __init__(self, rules: Rules, drain: Callable[[], None]) -> None:
        super().__init__(rules)
        self._drain = drain
        self._fired = 0

    def pop_due(self, clock: int) -> str | None:
        key = super().pop_due(clock)
        if key is not None:
            self._fired += 1
            if not self._fired % _TIMERS_AT_ONCE:
                self._drain()
        return key


class Judging:
    """Subclasses take what they need of it. Nothing that was passed over reaches them."""

    every_step = False

    def __init__(self, history: History, rules: Rules) -> None:
        self.passed_over = 0
        """Conversations in the window whose beginning may lie in history that was not read."""
        self._history = history
        self._rules = rules
        self._trust = Trust(history, rules)

    def on_violation(self, violation: Violation, within: bool) -> None:
        """`within` is false for one before the window."""

    def on_step(self, state: Snapshot) -> None:
        """With `every_step`, after each message and each timer that changes something."""

    def on_last_state(self, state: Snapshot, started_at: int) -> None:
        """Once for each conversation that reaches into the window. `started_at` is there even if untimed."""

    def run(self, progress: Progress) -> None:
        history = self._history
        progress.begin("Judging", history.kept, "messages")
        with closing(_Store(self._rules, lambda: self._drain(monitor))) as store:
            monitor: Monitor = Monitor(
                self._rules,
                store,
                every_step=self.every_step,
                trust_after=self._trust.after,
                on_leave=self._leave,
            )
            for batch in history.batches():
                monitor.feed(batch)
                self._drain(monitor)
                progress.advance(len(batch))
            if history.window.finalize:
                monitor.finalize()
            elif history.clock is not None:
                monitor.advance(history.clock)
            self._drain(monitor)
            for conversation in store:
                self._leave(conversation)

    def _drain(self, monitor: Monitor) -> None:
        output = monitor.take()
        for violation in output.violations:
            if not self._trust.withholds(violation):
                self.on_violation(violation, self._within(violation.at))
        for state in output.states:
            if not self._trust.has_holes(state.started_at):
                self.on_step(state)

    def _leave(self, conversation: Conversation) -> None:
        within = self._within(conversation.updated_at)
        if self._trust.passes_over(conversation):
            self.passed_over += within
        elif within or conversation.status == "open":
            self.on_last_state(snapshot(conversation, self._rules), conversation.started_at)

    def _within(self, time: int | None) -> bool:
        start = self._history.window.start
        return start is None or time is None or time >= start
