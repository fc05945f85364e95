"""The parts of records, in words."""

from collections.abc import Sequence

from streamcpn.cli.ink import Piece
from streamcpn.monitor.faults import listing
from streamcpn.wire.records import ExpectedRecord, MessageRecord, StateRecord

_ALTERNATIVES = 4
_STATUS_STYLES = {"completed": "good", "open": "name", "abandoned": "warning"}


def moment(time: str | None, today: str | None = None) -> str:
    """A record's time as `2026-01-05 10:00:02.150`, without the date if it is that of the time `today`."""
    if time is None:
        return ""
    day, _, clock = time.removesuffix("Z").partition("T")
    return clock if today and today.startswith(day) else f"{day} {clock}"


def arrow(message: MessageRecord) -> str:
    """As `buyer -> seller: cfp`."""
    if not message.sender and not message.receivers:
        return message.performative
    to = f" -> {listing(message.receivers)}" if message.receivers else ""
    return f"{message.sender or '?'}{to}: {message.performative}"


def expectations(expected: Sequence[ExpectedRecord], today: str | None = None) -> list[str]:
    """One for each pair of parties and deadline, as `seller -> buyer: propose or refuse, by 10:00:02.000`."""
    kinds: dict[tuple[str | None, str | None, str | None], dict[str, None]] = {}
    for each in sorted(expected, key=lambda each: each.by is None):
        kinds.setdefault((each.sender, each.receiver, each.by), {})[each.performative] = None
    lines = []
    for (sender, receiver, by), performatives in kinds.items():
        parties = " -> ".join(filter(None, (sender or (receiver and "?"), receiver)))
        deadline = f", by {moment(by, today)}" if by else ""
        lines.append(f"{parties}{': ' if parties else ''}{listing(performatives, 'or')}{deadline}")
    if len(lines) > _ALTERNATIVES + 1:
        lines[_ALTERNATIVES:] = [f"and {len(lines) - _ALTERNATIVES} more"]
    return lines


def marking(state: StateRecord) -> str:
    """As `proposed (s1, s2), declined (s3)`: each token goes by the colours that not all of them share."""
    colours = [set(colour.items()) for listed in state.marking.values() for colour in listed]
    shared = set.intersection(*colours) if colours else set()
    places = []
    for name, listed in state.marking.items():
        tokens = [
            "/".join(value for role, value in each.items() if (role, value) not in shared) for each in listed
        ]
        named, count = (
            [token for token in tokens if token][:_ALTERNATIVES],
            state.tokens.get(name, len(listed)),
        )
        if named and count > len(named):
            named.append(f"{count - len(named):,} more")
        places.append(f"{name} ({', '.join(named)})" if named else f"{name} x{count}" if count > 1 else name)
    return ", ".join(places)


def status(state: StateRecord) -> Piece:
    return state.status, _STATUS_STYLES[state.status]
