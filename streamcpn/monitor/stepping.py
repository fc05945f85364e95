"""One delivery through every config of a thread, and down into its child threads."""

from collections.abc import Collection, Iterator

from msgspec import structs

from streamcpn.errors import LimitExceededError
from streamcpn.monitor.draft import Draft
from streamcpn.monitor.faults import errors_in
from streamcpn.monitor.forgetting import swept
from streamcpn.monitor.ghosts import as_heard_by, led_by, overtaken, paid_in_advance
from streamcpn.monitor.marking import OWING, Config, Pool, Thread, distinct, make_thread
from streamcpn.monitor.parties import Address, Delivery, addresses, may_take
from streamcpn.monitor.scope import REPLY_BY, Scope
from streamcpn.monitor.shot import Effects, Shot
from streamcpn.monitor.weights import alias_bytes
from streamcpn.net.expression import MISSING
from streamcpn.net.firing import Route
from streamcpn.net.model import ROOT, Transition

_AT_ONCE = (Route((), ()),)
Allowed = Collection[int] | None
"""The message places that may take the delivery; None for all."""


def rank(effects: Effects) -> tuple[bool, bool, int, int]:
    """The lower, the better an account of the message."""
    last_resort = effects.place.inscription.last_resort
    return (effects.ghostly, last_resort, errors_in(effects.faults), len(effects.faults))


def step(
    thread: Thread, delivery: Delivery, scope: Scope, allowed: Allowed = None, fresh: bool = False
) -> list[tuple[Thread, Effects]]:
    """The best accounts of a delivery; none if it fits nowhere. They differ in what they mean to the parent.

    A `fresh` thread has had no message, so no exception applies yet. Raises LimitExceededError.
    """
    moves = []
    for config in thread.configs:
        for move in _moves(config, delivery, scope, allowed, fresh):
            moves.append(move)
            _check_count(len(moves) // 16, scope)
    ghosts = thread.ghosts
    if not moves and ghosts:
        moves = [
            (config, structs.replace(effects, ghostly=True, faults=()))
            for ghost in ghosts
            for config, effects in _moves(ghost, as_heard_by(ghost, delivery), scope, allowed, fresh=False)
        ]
        ghosts = overtaken(thread, scope)
    elif ghosts:
        ghosts = tuple(ghost for ghost in ghosts if not led_by(ghost, delivery.kind, scope))
        moves = [(paid_in_advance(config, ghosts, scope), effects) for config, effects in moves]
    if len(moves) == 1:
        return [(make_thread((moves[0][0],), ghosts, thread.born), moves[0][1])]
    best = min((rank(effects) for _, effects in moves), default=None)
    accounts: dict[object, tuple[list[Config], Effects]] = {}
    for config, effects in moves:
        if rank(effects) == best:
            outward = (
                ()
                if scope.group == ROOT
                else (effects.bindings, effects.aliases, effects.decided, effects.changes)
            )
            accounts.setdefault(outward, ([], effects))[0].append(config)
    results = []
    for configs, effects in accounts.values():
        kept = distinct(configs, scope.program.timed)
        _check_count(len(kept), scope)
        results.append((make_thread(kept, ghosts, thread.born), effects))
    return results


def _check_count(markings: int, scope: Scope) -> None:
    if markings > scope.most_markings:
        raise LimitExceededError(f"its messages fit more than {scope.most_markings:,} markings at once")


def _moves(
    config: Config, delivery: Delivery, scope: Scope, allowed: Allowed, fresh: bool
) -> Iterator[tuple[Config, Effects]]:
    program = scope.program
    key = (scope.group, delivery.kind)
    for transition in program.transitions.get(key, ()):
        if allowed is None or transition.message in allowed:
            for route in _routes(config, transition, scope, fresh):
                if result := Shot(config, transition, delivery, scope).result(route):
                    yield result
    for group in program.inner.get(key, ()):
        host = program.net.groups[group].host
        assert host is not None
        for route in program.firing.routes(config.marking, (host,)):
            draft = Draft(config, scope, delivery.step, delivery.any_count)
            if draft.follow(route):
                yield from descend(
                    draft.unreckoned() if route.silent else config, group, delivery, scope, allowed, fresh
                )


def _routes(config: Config, transition: Transition, scope: Scope, fresh: bool) -> tuple[Route, ...]:
    if transition.inputs or not transition.during:
        return scope.program.firing.routes(config.marking, transition.inputs)
    marked = set(config.marking)
    possible = not fresh and not marked.isdisjoint(transition.during) and marked.isdisjoint(transition.unless)
    return _AT_ONCE if possible else ()


def descend(
    config: Config, group: int, delivery: Delivery, scope: Scope, allowed: Allowed, fresh: bool
) -> Iterator[tuple[Config, Effects]]:
    pool = config.pools[group]
    inner = scope.inside(group, config.env, pool)
    found = addresses(group, pool, delivery, config.env, scope)
    if allowed is not None:
        found = {
            key: Address(colour, [m for m in places if m in allowed])
            for key, (colour, places) in found.items()
        }
    for key, address in found.items():
        if (thread := pool.threads.get(key)) is not None:
            for child, effects in step(thread, delivery, inner, address.places, fresh):
                yield _with_child(config, group, key, child, effects, delivery, scope)
    for key, address in found.items():
        if (thread := _new_thread(config, key, address, delivery, inner)) is not None:
            for child, effects in step(thread, delivery, inner, address.places, fresh=True):
                if _may_join(address, effects, delivery, inner):
                    yield _with_child(config, group, key, child, effects, delivery, scope)


def _new_thread(
    config: Config, key: str, address: Address, delivery: Delivery, inner: Scope
) -> Thread | None:
    pool, group = inner.pool, inner.program.net.groups[inner.group]
    if address.colour is None or pool.fixed:
        return None
    old = pool.threads.get(key)
    if old is not None and old.configs:
        of_earlier_use = old.born <= delivery.restart_before and not old.standing
        if old.balance == OWING or not (group.reusable or of_earlier_use):
            return None
    elif group.most is not None and pool.size >= group.most and not delivery.any_count:
        return None
    host = pool.opened or next(token for token in config.tokens if token.place == group.host)
    draft = Draft.beginning(inner, host.since, address.colour, delivery.step)
    draft.tokens = [token._replace(turn=host.turn) for token in draft.tokens]
    return make_thread((draft.forced(),), (), delivery.step)


def _may_join(address: Address, effects: Effects, delivery: Delivery, inner: Scope) -> bool:
    role = inner.program.net.groups[inner.group].role
    return role is None or may_take(str(address.colour), role, effects.place, delivery, inner.outer, inner)


def _with_child(
    config: Config, group: int, key: str, child: Thread, effects: Effects, delivery: Delivery, scope: Scope
) -> tuple[Config, Effects]:
    draft = Draft(config, scope)
    pool = config.pools[group].with_thread(key, child)
    if effects.aliases or effects.decided:
        pool = _with_news(pool, key, effects, by_role=scope.program.net.groups[group].role is not None)
        effects = structs.replace(effects, aliases=(), decided=())
    block = scope.program.net.groups[group]
    draft.set_pool(group, swept(pool) if block.reusable and block.key else pool)
    draft.renew_host(group, delivery.arrival, effects.place.receiver)
    draft.set(f"{REPLY_BY}{effects.place.sender}", MISSING)
    draft.adopt(effects.bindings)
    draft.share(effects.changes)
    return draft.seal(), effects


def _with_news(pool: Pool, key: str, effects: Effects, by_role: bool) -> Pool:
    aliases, weight = pool.aliases, pool.weight
    for alias in effects.aliases:
        old = aliases.get(alias, ())
        # One agent can stand in for several, whereas a token that is used again has a new owner.
        keys = tuple(sorted({*old, key})) if by_role else (key,)
        aliases, weight = (
            aliases.set(alias, keys),
            weight + alias_bytes(alias, keys) - alias_bytes(alias, old),
        )
    decided = pool.decided
    for barrier, number in effects.decided:
        decided = decided.set(barrier, max(number, decided.get(barrier, 0)))
    return structs.replace(pool, aliases=aliases, decided=decided, weight=weight)
