"""One whole message, with all its receivers, through the protocols that a conversation may be following."""

from msgspec import Struct, structs

from streamcpn.monitor.draft import Draft
from streamcpn.monitor.faults import Fault, errors_in
from streamcpn.monitor.marking import make_thread
from streamcpn.monitor.misfits import set_aside
from streamcpn.monitor.parties import Delivery
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.monitor.scope import Scope
from streamcpn.monitor.shapes import Run
from streamcpn.monitor.stepping import step
from streamcpn.net.expression import MISSING
from streamcpn.net.expression_paths import JOINED_LATE


class Hearing(Struct, frozen=True):
    run: Run
    faults: tuple[Fault, ...]
    refused: tuple[str | None, ...]
    """The receivers for whom the message fitted nowhere."""
    waited: int | None
    taken: bool
    ghostly: bool


def root_scope(protocol: Protocol, rules: Rules) -> Scope:
    fold = str.casefold if rules.ignore_case else str
    return Scope(protocol.program, fold, rules.limits.markings, rules.colours)


def begin(protocol: Protocol, rules: Rules, joined_late: bool) -> Run:
    start = Draft.beginning(root_scope(protocol, rules), None, MISSING)
    if joined_late and protocol.program.asks_if_late:
        start.set(JOINED_LATE, True)
    return Run(protocol, make_thread((start.seal(),), (), 0))


def hear(run: Run, delivery: Delivery, rules: Rules, fresh: bool = False) -> Hearing:
    """Deliver to each receiver that fits, in whatever order lets most of them."""
    scope, root = root_scope(run.protocol, rules), run.root
    receivers = delivery.message.receivers
    pending: list[str | None] = list({scope.fold(name): name for name in receivers}.values()) or [None]
    faults: dict[str, Fault] = {}
    covered: set[str] = set()
    waited, taken, ghostly = None, False, False
    while True:
        refused = []
        for receiver in pending:
            each = delivery if delivery.receiver == receiver else structs.replace(delivery, receiver=receiver)
            if accounts := step(root, each, scope, fresh=fresh and not taken):
                root, effects = accounts[0]
                faults = {fault.kind: fault for fault in effects.faults} | faults
                covered.update(effects.covered)
                waited = waited if taken else effects.waited
                taken, ghostly = True, ghostly or effects.ghostly
            elif receiver is None or scope.fold(receiver) not in covered:
                refused.append(receiver)
        if len(refused) in (0, len(pending)):
            return Hearing(
                Run(run.protocol, root), tuple(faults.values()), tuple(refused), waited, taken, ghostly
            )
        pending = refused


def best(hearings: list[Hearing]) -> list[Hearing]:
    """Those that account for the message with the fewest faults."""
    if len(hearings) < 2:
        return hearings
    ranks = [(len(each.refused), each.ghostly, errors_in(each.faults)) for each in hearings]
    return [each for each, rank in zip(hearings, ranks, strict=True) if rank == min(ranks)]


def refuse(hearing: Hearing, delivery: Delivery, rules: Rules, ended: bool) -> Hearing:
    """Set the message aside for the receivers that it did not fit. However many, that is one fault."""
    protocol, root = hearing.run.protocol, hearing.run.root
    scope, found = root_scope(protocol, rules), []
    for receiver in hearing.refused[:_MOST_SET_ASIDE]:
        root, fault = set_aside(root, structs.replace(delivery, receiver=receiver), scope, ended)
        found.append(fault)
    fault = found[0]
    if hearing.taken and fault.kind == "unexpected-message" and not fault.expected:
        fault = structs.replace(fault, kind="wrong-party")
    return structs.replace(hearing, run=Run(protocol, root), faults=(*hearing.faults, fault))


_MOST_SET_ASIDE = 64
"""Each one looks at every thread, so a stray broadcast would otherwise cost the square of its size."""
