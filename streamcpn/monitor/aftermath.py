"""What a message that was set aside still changes: debts that it excuses, and ghosts that it raises."""

from collections.abc import Iterator

from msgspec import structs

from streamcpn.monitor.debts import Ledger
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.ghosts import cleared_for, led_by
from streamcpn.monitor.marking import BLAMED, NONE, SHAKEN, Config, Token
from streamcpn.monitor.parties import Delivery, bind, plays
from streamcpn.monitor.scope import EARLY, Scope
from streamcpn.monitor.shot import Shot
from streamcpn.monitor.silence import excuse_threads
from streamcpn.monitor.stepping import descend
from streamcpn.net.expression import MISSING
from streamcpn.net.model import Count, Open, Settle, Transition


def excuse_debts(
    draft: Draft, config: Config, delivery: Delivery, scope: Scope, entries: list[Transition]
) -> None:
    """The message may have been sent in place of one that is owed, unless it merely repeats the last."""
    program, sender = scope.program, delivery.message.sender
    ledger = Ledger(config, scope, passes)
    for last in led_by(config, delivery.kind, scope):
        if bind(last, delivery, config.env, scope) is not None and not _is_awaited(ledger, delivery):
            return
    fitting = {*_fitting(config, delivery, scope, both=True), *entries}
    for group, pool in config.pools.items():
        host = program.net.groups[group].host
        if host is not None and pool.owing and _lies_ahead((host,), fitting, scope):
            draft.excuse((host,), BLAMED)
            inner = scope.inside(group, config.env, pool)
            draft.set_pool(group, excuse_threads(draft.pools[group], inner, SHAKEN))
    for debt in ledger.debts:
        lies_ahead = _lies_ahead(debt.unit.marking, fitting, scope)
        own = sender is None or any(
            plays(sender, role, config.env, scope) or (fitting and role in program.net.free_roles)
            for role in ledger.debtors(debt)
        )
        if own and (lies_ahead or not fitting or len(ledger.debts) == 1):
            draft.excuse(debt.unit.marking, BLAMED)
        elif lies_ahead:
            draft.excuse(debt.unit.marking, SHAKEN)


def _lies_ahead(marking: tuple[int, ...], fitting: set[Transition], scope: Scope) -> bool:
    program = scope.program
    ahead = [program.net.transitions[index] for index in program.firing.ahead(marking, silently=False)]
    messages = {transition.message for transition in fitting} - {None}
    return any(transition.message in messages or transition in fitting for transition in ahead)


def openings(config: Config, delivery: Delivery, scope: Scope) -> list[Transition]:
    """The entries to the "for each" blocks that know the kind, if none of them is under way."""
    groups = scope.program.inner.get((scope.group, delivery.kind), [])
    if any(group in config.pools for group in groups):
        return []
    return [scope.program.entries[group] for group in groups if group in scope.program.entries]


def _is_awaited(ledger: Ledger, delivery: Delivery) -> bool:
    kinds = (kind for debt in ledger.debts for option in ledger.needed(debt) for kind in option.place.kinds)
    return delivery.kind in map(str.casefold, kinds)


def _fitting(config: Config, delivery: Delivery, scope: Scope, both: bool) -> Iterator[Transition]:
    """A transition for each message place of the kind that has both parties right, or else just one."""
    message, seen = delivery.message, set()
    halves = [structs.replace(delivery, receiver=None)] if message.sender else []
    if delivery.receiver:
        halves.append(structs.replace(delivery, message=structs.replace(message, sender=None)))
    for transition in scope.program.transitions.get((scope.group, delivery.kind), ()):
        assert transition.message is not None
        place = scope.program.net.messages[transition.message]
        if transition.inputs and transition.outputs not in seen:
            seen.add(transition.outputs)
            if any(bind(place, d, config.env, scope) is not None for d in ([delivery] if both else halves)):
                yield transition


def ghosts_of(config: Config, delivery: Delivery, scope: Scope) -> Iterator[Config]:
    right = list(_fitting(config, delivery, scope, both=True))
    for transition in right or _fitting(config, delivery, scope, both=False):
        shot = Shot(config, transition, delivery, scope)
        shot.draft = cleared_for(config, transition, scope)
        shot.draft.adopt(bind(shot.place, delivery, config.env, scope) or ())
        for action in transition.actions:
            if isinstance(action, Count | Settle):
                shot.draft.act((action,))
        shot.remember()
        is_early = bool(right) and not led_by(config, delivery.kind, scope)
        shot.draft.set(EARLY, transition.message if is_early else MISSING)
        shot.leave_token(NONE)
        yield shot.draft.forced()
    for entry in openings(config, delivery, scope):
        yield from _inside(config, entry, delivery, scope)


def _inside(config: Config, entry: Transition, delivery: Delivery, scope: Scope) -> Iterator[Config]:
    """As if the block had been reached, and the message had gone to each of its receivers there."""
    group, draft = scope.program.hosts[entry.outputs[0]], cleared_for(config, entry, scope)
    draft.act((Open(group),))
    draft.give(entry, Token(0, None, None, NONE, 0))
    ghost = start = draft.unreckoned()
    for receiver in delivery.message.receivers or (None,):
        each = structs.replace(delivery, receiver=receiver)
        ghost = next((after for after, _ in descend(ghost, group, each, scope, None, False)), ghost)
    if ghost is not start:
        yield ghost
