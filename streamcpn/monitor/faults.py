"""A fault as the stepping finds it, before it is numbered as a violation, and the words for it."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from streamcpn.monitor.debts import Ledger
from streamcpn.monitor.marking import Config
from streamcpn.monitor.program import Option
from streamcpn.monitor.scope import Scope
from streamcpn.monitor.verdicts import Expected
from streamcpn.net.message import Message
from streamcpn.net.model import Severity

_NAMED = 4
_LONGEST_NAME = 200


class Fault(Struct, frozen=True):
    kind: str
    summary: str
    blame: tuple[str, ...] = ()
    expected: tuple[Expected, ...] = ()
    places: tuple[str, ...] = ()
    severity: Severity = "error"
    at: int | None = None
    """When it happened, if not at the time of the message."""
    threads: tuple[str, ...] = ()


def errors_in(faults: Iterable[Fault]) -> int:
    return sum(fault.severity == "error" for fault in faults)


def expectations(ledger: Ledger, options: Iterable[Option]) -> list[Expected]:
    scope, env = ledger.scope, ledger.config.env
    found = {
        Expected(
            kind,
            scope.agent(option.place.sender, env),
            scope.agent(option.place.receiver, env),
            ledger.due_of(option),
        ): None
        for option in options
        if not option.place.inscription.report
        for kind in option.place.kinds
    }
    return list(found)


def place_names(config: Config, scope: Scope, only: Sequence[int] | None = None) -> tuple[str, ...]:
    places = scope.program.net.places
    shown = (token.shown for token in config.tokens if only is None or token.place in only)
    return tuple(dict.fromkeys(places[place].name for place in shown if places[place].kind == "joint"))


def listing(names: Iterable[str | None], word: str = "and") -> str:
    """As `a, b and c`, cut short if long."""
    unique = [name[:_LONGEST_NAME] for name in dict.fromkeys(names) if name]
    if len(unique) > _NAMED + 1:
        unique[_NAMED:] = [f"{len(unique) - _NAMED} more"]
    return f" {word} ".join(filter(None, (", ".join(unique[:-1]), *unique[-1:])))


def sending(message: Message, receivers: Iterable[str | None] | None = None) -> str:
    """As `b sent inform to a`."""
    to = listing(message.receivers if receivers is None else receivers)
    kind = listing([message.performative])
    deed = f"{listing([message.sender])} sent {kind}" if message.sender else f"{kind} came"
    return f"{deed} to {to}" if to else deed


def wanted(expected: Sequence[Expected]) -> str:
    """As `propose or refuse from b`."""
    senders = dict.fromkeys(each.sender for each in expected)
    return listing(
        (
            listing((each.performative for each in expected if each.sender == sender), "or")
            + (f" from {listing([sender])}" if sender else "")
            for sender in list(senders)[: _NAMED + 2]
        ),
        "or",
    )


def blamed(message: Message) -> tuple[str, ...]:
    return (message.sender,) if message.sender else ()
