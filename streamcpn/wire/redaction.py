"""What a topology keeps out of every output."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec import structs

from streamcpn.monitor.verdicts import Snapshot, Violation
from streamcpn.net.message import Message
from streamcpn.net.model import Net, Report
from streamcpn.wire.selectors import Steps, parse_path, write_path

REDACTED = "[redacted]"
_ROOTS = ("content", "fields", "reply_with", "in_reply_to", "message_id")


def redaction_path(source: str) -> Steps:
    """Raises ValueError with the cause."""
    steps = parse_path(source)
    if steps is None or steps[0] not in _ROOTS:
        raise ValueError(
            f"{source!r} cannot be redacted: give a path that starts with {', '.join(_ROOTS)}, "
            "such as content.card.number"
        )
    return steps


class Redaction:
    def __init__(self, paths: Iterable[str] = (), nets: Iterable[Net] = ()) -> None:
        """Raises ValueError if a protocol takes its participants from a field that is hidden by name."""
        self.paths = [redaction_path(path) for path in paths]
        # Fields are cut from the payload, so hiding all of that hides them.
        if ("content",) in self.paths:
            self.paths.append(("fields",))
        self._secret_blame: set[tuple[str | None, str]] = set()
        for net in nets if self.paths else ():
            for report in _reports(net):
                # What a role can stand in for is an agent's name, and those are shown.
                if self._reads(report.blame) and not any(_mentions(report.blame, role) for role in net.roles):
                    self._secret_blame.add((net.name, report.kind))
            for group in net.groups:
                if (path := self._reads(group.members)) and len(path) > 1:
                    raise ValueError(
                        f"{write_path(path)} cannot be hidden: it names {net.name}'s {group.role}"
                    )

    def _reads(self, expression: str | None) -> Steps | None:
        """The hidden path that an expression may read. In doubt, it does."""
        for path in self.paths:
            name = [step for step in path if isinstance(step, str) and step != "*"][-1]
            if _mentions(expression, name):
                return path
        return None

    def __bool__(self) -> bool:
        return bool(self.paths)

    def message(self, message: Message) -> Message:
        for root, *steps in self.paths:
            if (value := getattr(message, str(root))) is not None:
                steps = steps or (["*"] if root == "fields" else [])
                message = structs.replace(message, **{str(root): _without(value, tuple(steps))})
        return message

    def violation(self, violation: Violation) -> Violation:
        """Without its threads' keys, or a name that `blaming` took from hidden content."""
        if self.paths and violation.threads:
            violation = structs.replace(violation, threads=())
        if (violation.protocol, violation.kind) not in self._secret_blame:
            return violation
        parties = (violation.message.sender, *violation.message.receivers) if violation.message else ()
        if all(name in parties for name in violation.blame):
            return violation
        summary = f"{REDACTED} is blamed ({violation.kind})"
        return structs.replace(violation, blame=(REDACTED,), summary=summary)

    def marking(self, snapshot: Snapshot) -> dict[str, list[dict[str, str]]]:
        """A thread's key is cut from the content, so only the agents in a token's colour stay."""
        if not self.paths:
            return snapshot.marking
        return {
            place: [
                {name: token[name] if name in snapshot.roles else REDACTED for name in token}
                for token in tokens
            ]
            for place, tokens in snapshot.marking.items()
        }


def _mentions(expression: str | None, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", expression or ""))


def _reports(net: Net) -> Iterator[Report]:
    for place in net.messages:
        yield from filter(
            None, (place.inscription.report, *(each.report for each in place.inscription.checks))
        )


def _without(value: Any, steps: Steps, guessing: bool = False) -> Any:
    """`guessing` says that a wildcard led here, so that the path need not go on."""
    if not steps:
        return REDACTED
    step, rest = steps[0], steps[1:]
    # Text may hold the field in a syntax of its own, such as JSON or FIPA SL.
    if isinstance(value, str):
        return value if guessing and isinstance(step, str) and step != "*" and step not in value else REDACTED
    if isinstance(value, dict):
        return {
            key: _without(each, rest, step == "*") if step in (key, "*") else each
            for key, each in value.items()
        }
    if not isinstance(value, list):
        return value
    if isinstance(step, int):
        return [_without(each, rest) if step == index else each for index, each in enumerate(value)]
    if step == "*":
        value = [_without(each, rest, True) for each in value]
    return [_without(each, steps, guessing) for each in value]
