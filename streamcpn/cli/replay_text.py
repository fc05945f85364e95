"""A replay's results as text."""

from itertools import islice

from streamcpn.cli import wording
from streamcpn.cli.ink import Ink, Piece
from streamcpn.replay import Replay
from streamcpn.replay.sources import place
from streamcpn.replay.summary import Summary, counted
from streamcpn.times import format_time
from streamcpn.wire.records import StateRecord, ViolationRecord

_ALL_LISTED = 20
_SOME_LISTED = 10


def show_results(ink: Ink, replay: Replay) -> None:
    for violation in replay.violations():
        show_violation(ink, violation)
    summary = replay.summary
    if summary.conversations > _ALL_LISTED:
        _show_conversations(ink, [*islice((s for s in replay.states() if s.status == "open"), _SOME_LISTED)])
        if summary.open > _SOME_LISTED:
            ink.line(
                (f"and {summary.open - _SOME_LISTED:,} more that are open; -o jsonl has them all", "faint")
            )
            ink.line()
        _show_protocols(ink, summary)
    else:
        _show_conversations(ink, list(replay.states()))
    _show_tallies(ink, summary)
    show_caveats(ink, replay)
    if summary.open and not replay.history.window.finalize:
        clock = replay.history.clock
        when = (
            "the last message"
            if replay.history.untimed or clock is None
            else f"{wording.moment(format_time(clock))} UTC"
        )
        still = f"{counted(summary.open, 'conversation')} still open at {when}"
        ink.line(("note", "name"), f": {still}; if no more will come, add --finalize")
    ink.line(*verdict(summary))


def show_violation(ink: Ink, violation: ViolationRecord) -> None:
    protocol = f" ({violation.protocol})" if violation.protocol else ""
    ink.line(
        (f"{violation.severity} {violation.kind}", violation.severity),
        " in ",
        (violation.conversation_id, "name"),
        (protocol, "faint"),
    )
    ink.line("  ", (violation.summary, "strong"))
    if violation.blame:
        ink.field("blame", ", ".join(violation.blame))
    ink.fields("expected", wording.expectations(violation.expected, violation.at))
    if message := violation.message:
        ink.field("message", wording.arrow(message))
    step = f"step {violation.step}" if message else f"after step {violation.step}"
    facts = (
        violation.at and f"{wording.moment(violation.at)} UTC",
        step,
        place(message.origin) if message else None,
    )
    ink.field("at", ", ".join(filter(None, facts)))
    ink.line()


def show_caveats(ink: Ink, replay: Replay, whole_story: bool = False) -> None:
    """What was not read or not judged. With `whole_story`, what lay before the window has been shown."""
    for letter in islice(replay.dead_letters(), _SOME_LISTED):
        ink.line(("unread", "warning"), f": {place(letter.origin)}: {letter.reason}")
    if (more := replay.summary.unread - _SOME_LISTED) > 0:
        ink.line(("unread", "warning"), f": {more:,} more; `replay --dead-letters FILE` writes them all")
    notes, earlier = list(replay.summary.notes), replay.summary.earlier_errors
    if earlier and not whole_story:
        notes.append(f"not shown: {counted(earlier, 'error')} of these conversations before --from")
    for note in notes:
        ink.line(("note", "name"), f": {note}")


def verdict(summary: Summary) -> list[Piece]:
    pieces: list[Piece] = [
        f"{counted(summary.messages, 'message')} in {counted(summary.conversations, 'conversation')}: ",
        (counted(summary.errors, "error"), "error") if summary.errors else ("no errors", "good"),
    ]
    if summary.warnings:
        pieces += (", ", (counted(summary.warnings, "warning"), "warning"))
    if summary.unread:
        pieces += (", ", (f"{counted(summary.unread, 'record')} unread", "warning"))
    return pieces


def _show_conversations(ink: Ink, states: list[StateRecord]) -> None:
    if not states:
        return
    rows: list[list[Piece]] = [["Conversation", "Protocol", "Status", "Steps", "Errors", "Waiting for"]]
    for state in states:
        owed = wording.expectations(state.expected, state.updated_at) if state.status == "open" else []
        waiting = "".join(owed[:1]) + (", and more" if len(owed) > 1 else "")
        protocol, steps = state.protocol or "-", f"{state.step:,}"
        rows.append(
            [state.conversation_id, protocol, wording.status(state), steps, _bad(state.errors), waiting]
        )
    if not any(row[-1] for row in rows[1:]):
        rows[0][-1] = ""
    ink.table(rows, right=(3, 4))
    ink.line()


def _show_protocols(ink: Ink, summary: Summary) -> None:
    statuses = ("completed", "open", "abandoned")
    rows: list[list[Piece]] = [["Protocol", "Conversations", *map(str.title, statuses), "With errors"]]
    for name, counts in sorted(summary.protocols.items(), key=lambda item: (not item[0], item[0] or "")):
        figures = [counts[status] for status in statuses]
        rows.append(
            [name or "(unknown)", *(f"{n:,}" for n in (sum(figures), *figures)), _bad(counts["failed"])]
        )
    ink.table(rows, right=range(1, 6))
    ink.line()


def _show_tallies(ink: Ink, summary: Summary) -> None:
    """They would only repeat a single violation."""
    if summary.errors + summary.warnings < 2:
        return
    for severity in ("error", "warning"):
        kinds = [f"{n:,} {kind}" for (level, kind), n in summary.kinds.most_common() if level == severity]
        if kinds:
            ink.field(f"{severity.title()}s", ", ".join(kinds), indent=0, width=13)
    if summary.most_blamed:
        blamed = ", ".join(f"{agent} ({count:,})" for agent, count in summary.most_blamed)
        ink.field("Most blamed", blamed, indent=0, width=13)
    ink.line()


def _bad(count: int) -> Piece:
    return f"{count:,}", "error" if count else "faint"
