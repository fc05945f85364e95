"""A conversation's story as a Mermaid sequence diagram."""

import re
import textwrap
from collections import deque
from collections.abc import Iterable

from streamcpn.cli import wording
from streamcpn.replay.story import Moment
from streamcpn.replay.summary import counted
from streamcpn.terminal import printable
from streamcpn.wire.records import MessageRecord, StateRecord, ViolationRecord

# Mermaid draws nothing of a text over 50,000 characters, and a person reads far less.
_MOST_CHARACTERS = 30_000
_OPENING, _CONTEXT = 40, 4
_MOST_AGENTS = 12
_TINTS = {"error": "rgba(220, 50, 50, 0.15)", "warning": "rgba(230, 160, 0, 0.15)"}
_SYNTAX = re.compile(r"[^\w .,:'@/()+=?-]|(?<=wrap):|s(?=tyle)|c(?=lassDef)")
"""Anything but plain words, and the words that Mermaid acts on even inside a label."""


def mermaid(moments: Iterable[Moment]) -> str:
    """Of a long conversation it draws the opening, the end, and the violations with what led to them."""
    drawing = _Drawing()
    recent: deque[tuple[int, Moment]] = deque(maxlen=_CONTEXT)
    for number, moment in enumerate(moments):
        recent.append((number, moment))
        if (number < _OPENING or moment.violations) and drawing.size < _MOST_CHARACTERS:
            while recent:
                drawing.add(*recent.popleft())
    for each in recent:
        drawing.add(*each)
    return drawing.finished()


def _label(text: str, longest: int = 60) -> str:
    text = printable(text if len(text) <= longest else f"{text[:longest]}...")
    return _SYNTAX.sub(lambda found: f"#{ord(found[0])};", text.strip()) or "?"


class _Drawing:
    def __init__(self) -> None:
        self.size = 0
        self._agents: dict[str, str] = {}
        self._lines: list[str] = []
        self._next = 0
        self._state: StateRecord | None = None

    def add(self, number: int, moment: Moment) -> None:
        state, message = moment.state, moment.state.message
        if number > self._next:
            self._note(f"{counted(number - self._next, 'step')} left out")
        elif moment.begins and self._state:
            self._note(_ending(self._state))
        if moment.begins:
            begun = state.started_at and f"{wording.moment(state.started_at)} UTC"
            self._note(*filter(None, (state.conversation_id, state.protocol, begun)))
        if moment.violations:
            worst = "error" if any(each.severity == "error" for each in moment.violations) else "warning"
            self._write(f"rect {_TINTS[worst]}")
        if message:
            self._message(message, state)
        for violation in moment.violations[:_CONTEXT]:
            self._violation(violation, state.started_at)
        if len(moment.violations) > _CONTEXT:
            self._note(f"and {counted(len(moment.violations) - _CONTEXT, 'more violation')}")
        if moment.violations:
            self._write("end")
        self._next, self._state = number + 1, state

    def finished(self) -> str:
        if self._state:
            self._note(_ending(self._state))
        names = list(self._agents.values()) or [self._agent(None)]
        everyone = ",".join(dict.fromkeys((names[0], names[-1])))
        lines = [f"participant {alias} as {_label(name)}" for name, alias in self._agents.items()]
        lines += (line.replace("Note over *", f"Note over {everyone}") for line in self._lines)
        return "sequenceDiagram\n" + "".join(f"    {line}\n" for line in lines)

    def _message(self, message: MessageRecord, state: StateRecord) -> None:
        clock = wording.moment(message.timestamp, state.started_at)
        text = _label(f"{state.step}. {message.performative}") + (f" ({clock})" if clock else "")
        sender = self._agent(message.sender)
        for receiver in dict.fromkeys(map(self._agent, message.receivers)):
            self._write(f"{sender}->>{receiver}: {text}")
        if not message.receivers:
            self._write(f"{sender}->>{sender}: {text}")

    def _violation(self, violation: ViolationRecord, today: str | None) -> None:
        missing: dict[tuple[str, str], dict[str, None]] = {}
        for each in () if violation.message else violation.expected:
            sender = self._agent(each.sender)
            pair = (sender, self._agent(each.receiver) if each.receiver else sender)
            missing.setdefault(pair, {})[each.performative] = None
        for (sender, receiver), kinds in list(missing.items())[:_MOST_AGENTS]:
            self._write(f"{sender}--x{receiver}: {_label('missing: ' + ' / '.join(kinds))}")
        expected = wording.expectations(violation.expected, today) if violation.message else []
        self._note(
            f"{violation.kind}: {violation.summary}",
            *(f"expected {line.replace(' -> ', ' to ')}" for line in expected[:2]),
        )

    def _agent(self, name: str | None) -> str:
        name = name or "(unnamed)"
        if name not in self._agents and len(self._agents) >= _MOST_AGENTS:
            name = "(others)"
        return self._agents.setdefault(name, f"p{len(self._agents) + 1}")

    def _note(self, *paragraphs: str) -> None:
        lines = (line for text in paragraphs for line in textwrap.wrap(text, 60, max_lines=4) or ["?"])
        self._write(f"Note over *: {'<br/>'.join(map(_label, lines))}")

    def _write(self, line: str) -> None:
        self._lines.append(line)
        self.size += len(line)


def _ending(state: StateRecord) -> str:
    return f"{state.status} after {counted(state.step, 'message')}, with {counted(state.errors, 'error')}"
