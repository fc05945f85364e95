"""A conversation's story as text."""

from collections.abc import Iterable

import msgspec

from streamcpn.cli import wording
from streamcpn.cli.ink import Ink
from streamcpn.monitor.faults import listing
from streamcpn.replay.sources import place
from streamcpn.replay.story import Moment
from streamcpn.replay.summary import counted
from streamcpn.wire.records import MessageRecord, StateRecord, ViolationRecord

_INDENT = 5
_QUOTED = 160


def show_story(ink: Ink, moments: Iterable[Moment]) -> None:
    before: StateRecord | None = None
    for moment in moments:
        if moment.begins:
            if before:
                _show_ending(ink, before)
                ink.line()
            _show_heading(ink, moment.state, again=before is not None)
        _show_moment(ink, moment, None if moment.begins else before)
        before = moment.state
    if before:
        _show_ending(ink, before)


def _show_heading(ink: Ink, state: StateRecord, again: bool) -> None:
    facts = (state.protocol, state.started_at and f"begun {wording.moment(state.started_at)} UTC")
    said = ", ".join(filter(None, (*facts, "the id used again" if again else None)))
    ink.line(("Conversation ", "strong"), (state.conversation_id, "name"), (said and f" ({said})", "faint"))
    ink.line()


def _show_moment(ink: Ink, moment: Moment, before: StateRecord | None) -> None:
    state, message = moment.state, moment.state.message
    today = state.started_at
    clock = wording.moment(message.timestamp if message else state.updated_at, today)
    clock += "  " if clock else ""
    if message:
        origin = f"  {place(message.origin)}"
        ink.line(f"{state.step:>3}  {clock}", (wording.arrow(message), "strong"), (origin, "faint"))
        if message.content is not None:
            ink.field("content", _quoted(message), indent=_INDENT)
    else:
        ink.line(f"{'-':>3}  {clock}", ("time runs out", "strong"))
    for violation in moment.violations:
        _show_violation(ink, violation, today)
    if marking := wording.marking(state):
        ink.field("marking", marking, indent=_INDENT)
    known = set(map(msgspec.structs.astuple, before.expected if before else ()))
    fresh = [each for each in state.expected if msgspec.structs.astuple(each) not in known]
    ink.fields("awaiting", wording.expectations(fresh, today), indent=_INDENT)
    ink.line()


def _show_violation(ink: Ink, violation: ViolationRecord, today: str | None) -> None:
    heading = f"{violation.severity} {violation.kind}"
    ink.line(" " * _INDENT, (heading, violation.severity), f": {violation.summary}")
    if violation.blame:
        ink.field("blame", ", ".join(violation.blame), indent=_INDENT)
    ink.fields("expected", wording.expectations(violation.expected, today), indent=_INDENT)


def _show_ending(ink: Ink, state: StateRecord) -> None:
    warnings = state.violations - state.errors
    ink.line(
        wording.status(state),
        f" after {counted(state.step, 'message')}: ",
        (counted(state.errors, "error"), "error") if state.errors else ("no errors", "good"),
        f", {counted(warnings, 'warning')}" if warnings else "",
    )
    width = max(10, *(len(role) + 2 for role in ("", *state.roles)))
    for role, agents in state.roles.items():
        ink.field(role, listing(agents), width=width)
    if state.status == "open":
        ink.fields("awaiting", wording.expectations(state.expected, state.started_at), width=width)


def _quoted(message: MessageRecord) -> str:
    content = message.content
    text = content if isinstance(content, str) else msgspec.json.encode(content).decode()
    return text if len(text) <= _QUOTED else f"{text[:_QUOTED]}..."
