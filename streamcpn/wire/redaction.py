"""What a topology keeps out of every output."""

from collections.abc import Iterable
from typing import Any

from msgspec import structs

from streamcpn.monitor.verdicts import Snapshot
from streamcpn.net.message import Message
from streamcpn.wire.selectors import Steps, parse_path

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
    def __init__(self, paths: Iterable[str] = ()) -> None:
        self.paths = [redaction_path(path) for path in paths]
        # Fields are cut from the payload, so hiding all of that hides them.
        if ("content",) in self.paths:
            self.paths.append(("fields",))

    def __bool__(self) -> bool:
        return bool(self.paths)

    def message(self, message: Message) -> Message:
        for root, *steps in self.paths:
            if (value := getattr(message, str(root))) is not None:
                steps = steps or (["*"] if root == "fields" else [])
                message = structs.replace(message, **{str(root): _without(value, tuple(steps))})
        return message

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


def _without(value: Any, steps: Steps) -> Any:
    # Text may hold the field in a syntax of its own, such as JSON or FIPA SL.
    if not steps or isinstance(value, str):
        return REDACTED
    step, rest = steps[0], steps[1:]
    if isinstance(value, dict):
        return {key: _without(each, rest) if step in (key, "*") else each for key, each in value.items()}
    if not isinstance(value, list):
        return value
    if isinstance(step, int):
        return [_without(each, rest) if step in (i, i - len(value)) else each for i, each in enumerate(value)]
    return [_without(each, rest if step == "*" else steps) for each in value]
