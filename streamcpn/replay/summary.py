"""A replay in figures."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from streamcpn.monitor.verdicts import Snapshot, Violation
from streamcpn.replay.history import History
from streamcpn.times import format_time


@dataclass
class Summary:
    messages: int = 0
    """Those in the window."""
    unread: int = 0
    conversations: int = 0
    errors: int = 0
    warnings: int = 0
    earlier_errors: int = 0
    """Errors of the window's conversations that lie before the window."""
    passed_over: int = 0
    """Conversations that were not judged, because their beginning may lie in history that was not read."""
    kinds: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Violations by severity and kind."""
    protocols: dict[str | None, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """Conversations by status, and under `failed` those with an error. None stands for unknown protocols."""
    most_blamed: list[tuple[str, int]] = field(default_factory=list)
    """For errors."""
    notes: list[str] = field(default_factory=list)
    """What limits the verdicts, in sentences."""

    @property
    def open(self) -> int:
        return sum(counts["open"] for counts in self.protocols.values())

    def count_violation(self, violation: Violation) -> None:
        self.kinds[violation.severity, violation.kind] += 1
        self.errors += violation.severity == "error"
        self.warnings += violation.severity != "error"

    def count_conversation(self, state: Snapshot) -> None:
        self.conversations += 1
        counts = self.protocols[state.protocol if state.protocol_version else None]
        counts[state.status] += 1
        counts["failed"] += state.errors > 0


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def caveats(history: History, passed_over: int = 0) -> list[str]:
    notes, window = list(history.notes), history.window
    if history.untimed and history.untimed == history.read:
        notes.append(
            "the messages have no times, so they were taken in line order and deadlines were not judged"
        )
    elif history.untimed:
        notes.append(f"deadlines were not judged for {counted(history.untimed, 'message')} without a time")
    if passed_over:
        notes.append(
            f"passed over {counted(passed_over, 'conversation')} that may have begun before the history read"
        )
    if window.finalize and history.after_until:
        notes.append("--finalize ran the clock out, so replies that came after --until count as missing")
    if history.last is None or (window.start is not None and history.last < window.start):
        ends = (("from", window.start), ("until", window.until))
        stretch = "".join(f" {word} {format_time(time)}" for word, time in ends if time is not None)
        notes.append(f"there are no messages{stretch}")
    return notes
