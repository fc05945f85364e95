"""What a config still owes: who must speak next, what they may say, and by when."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from streamcpn.monitor.colours import Env
from streamcpn.monitor.marking import (
    BLAMED,
    EMPTY_CONFIG,
    EMPTY_POOL,
    NONE,
    OWING,
    SETTLED,
    SHAKEN,
    WAIVED,
    WRITTEN_OFF,
    Config,
    Pool,
    Token,
    latest,
)
from streamcpn.monitor.program import Option, Unit
from streamcpn.monitor.scope import COUNTER, MISSED, REPLY_BY, UNKNOWN_TIME, Scope
from streamcpn.net.expression import compile_expression
from streamcpn.net.message import Message
from streamcpn.net.model import ROOT, Action, MessagePlace

Passes = Callable[[tuple[Action, ...], Config, Scope], bool]


class Debt(Struct, frozen=True, eq=False):
    unit: Unit
    token: Token
    """The unit's tokens, merged."""


def merge(tokens: Sequence[Token]) -> Token:
    """As the newest of them, with the weightiest excuse."""
    if len(tokens) == 1:
        return tokens[0]
    newest = max(tokens, key=lambda token: token.since or 0)
    return newest._replace(excuse=max(token.excuse for token in tokens))


def deadline_of(
    place: MessagePlace, since: int | None, message: Message | None, env: Env, scope: Scope
) -> int | None:
    """The earlier of the diagram's deadline and a `reply_by` given to the sender, unless already reported."""
    if since is None:
        return None
    bound = place.inscription.deadline
    drawn = scope.moment(bound, since, message, env) if bound else None
    asked = env.get(f"{REPLY_BY}{place.sender}")
    # A reply-by that ran out before it was the sender's turn is not the sender's fault.
    if asked is not None and asked > since and (drawn is None or asked < drawn):
        drawn = asked
    return None if drawn == env.get(MISSED) else drawn


def barred(place: MessagePlace, env: Env, scope: Scope) -> bool:
    """Whether the message must still wait for other threads' answers."""
    call = place.inscription.after_answers
    return call is not None and scope.pool.awaits(call, env.get(f"{COUNTER}{call}", 0))


class Ledger:
    """The debts of one config, apart from those of its child threads."""

    __slots__ = ("_passes", "config", "debts", "released", "scope", "standing")

    def __init__(self, config: Config, scope: Scope, passes: Passes) -> None:
        self.config = config
        self.scope = scope
        self._passes = passes
        self.debts: list[Debt] = []
        self.released: list[int] = []
        """The groups that a break or an exception may have ended, whatever their threads owe."""
        self.standing = False
        plan = scope.program.plan(config.marking)
        if plan.sides and self._escapes(whole := scope.program.unit(config.marking, 0)):
            self.released += whole.hosts
            self._collect_whole(whole)
            return
        in_doubt = False
        for side in plan.sides:
            first = len(self.debts)
            if self._collect(side) and plan.main and side.holds_up(plan.main):
                own = self.debts[first:]
                in_doubt |= not own or any(debt.token.excuse < WAIVED for debt in own)
        if plan.main and in_doubt:
            self.released += plan.main.hosts
        elif plan.main:
            self.standing = not self._collect(plan.main) and plan.main.endless

    def _collect(self, unit: Unit) -> bool:
        """Add the unit's debts, and say whether anything in it is unfinished."""
        config = self.config
        if unit.children and self._escapes(unit):
            self.released += unit.hosts
        elif (unit.children and sum(map(self._collect, unit.children))) or any(
            config.pools.get(group, EMPTY_POOL).owing for group in unit.hosts
        ):
            return True
        return self._collect_whole(unit)

    def _escapes(self, unit: Unit) -> bool:
        return any(self._passes(actions, self.config, self.scope) for actions in unit.escapes)

    def _collect_whole(self, unit: Unit) -> bool:
        for route in unit.rests:
            if not route.actions or self._passes(route.actions, self.config, self.scope):
                return False
        self.debts.append(Debt(unit, self.token_of(unit)))
        return True

    def token_of(self, unit: Unit) -> Token:
        return merge([token for token in self.config.tokens if token.place in unit.marking])

    def options(self, unit: Unit) -> list[Option]:
        """The unit's options that are open, as far as earlier messages decide it."""
        return [option for option in unit.options if self._is_open(option)]

    def _is_open(self, option: Option) -> bool:
        config, scope = self.config, self.scope
        if option.spawns is None:
            guard = option.place.inscription.guard
            if (
                guard
                and not compile_expression(guard).uses_message
                and not scope.holds(guard, None, config.env)
            ):
                return False
        elif all(option.inside):
            inner = scope.inside(option.spawns, config.env, EMPTY_POOL)
            if not any(self._passes(actions, EMPTY_CONFIG, inner) for actions in option.inside):
                return False
        own = option.transition.actions if option.spawns is None else ()
        return any(
            not (own or route.actions) or self._passes(route.actions + own, config, scope)
            for route in option.routes
        )

    def needed(self, debt: Debt) -> list[Option]:
        """The options that would bring the end nearer, rather than put it off."""
        options = self.options(debt.unit)
        return [each for each in options if not each.optional and not self._has_enough(each)] or options

    def _has_enough(self, option: Option) -> bool:
        """Whether it would only add a thread to a block that needs no more."""
        pool = self._pool_of(option)
        groups = self.scope.program.net.groups
        return pool is not None and (pool.fixed or pool.size >= groups[option.spawns or ROOT].least)

    def _pool_of(self, option: Option) -> Pool | None:
        return None if option.spawns is None or option.opens_anew else self.config.pools.get(option.spawns)

    def debtors(self, debt: Debt) -> set[str]:
        return {option.place.sender for option in self.needed(debt) if option.place.sender}

    def deadline(self, debt: Debt) -> int | None:
        """When the last needed option runs out, or a later optional one that has a deadline of its own."""
        if any(self.config.pools.get(group, EMPTY_POOL).unsure for group in debt.unit.hosts):
            return None
        last = latest(map(self.due_of, self.needed(debt)))
        if last is None:
            return None
        return max(last, *(due or last for due in map(self.due_of, self.options(debt.unit))))

    def due_of(self, option: Option) -> int | None:
        """Time counts from the tokens that it would take; for a new thread, from before its block."""
        pool, needs = self._pool_of(option), option.needs
        if option.spawns is not None:
            needs.add(self.scope.program.net.groups[option.spawns].host or 0)
        tokens = (
            [pool.opened] if pool and pool.opened else [t for t in self.config.tokens if t.place in needs]
        )
        return deadline_of(
            option.place, merge(tokens).since if tokens else None, None, self.config.env, self.scope
        )


def reckon(config: Config, scope: Scope, passes: Passes) -> Config:
    """The config with its balance, its next deadline and the call that it has yet to answer."""
    program, env = scope.program, config.env
    ledger = Ledger(config, scope, passes)
    balance, due, waiting, standing = SETTLED, None, None, ledger.standing
    for group, pool in config.pools.items():
        if group in ledger.released:
            continue
        if pool.owing:
            balance = OWING
        elif pool.written_off and pool.written_off == pool.size:
            balance = max(balance, WRITTEN_OFF)
        standing = standing or bool(pool.standing)
        due = _earlier(due, pool.due)
    for debt in ledger.debts:
        excuse = debt.token.excuse
        if excuse >= BLAMED:
            balance = max(balance, WRITTEN_OFF)
        if excuse not in (NONE, SHAKEN):
            continue
        balance = OWING
        asked = env.get(f"{REPLY_BY}{debt.token.turn}")
        if program.has_deadlines or any(key[0] == REPLY_BY for key in env):
            due = _earlier(due, ledger.deadline(debt))
        after = program.net.places[debt.token.shown].after
        if after in program.calls and asked != UNKNOWN_TIME:
            waiting = (call := program.calls[after], env.get(f"{COUNTER}{call}", 0))
    return Config(
        config.tokens, config.marking, env, config.pools, config.env_bytes, balance, due, standing, waiting
    )


def _earlier(one: int | None, other: int | None) -> int | None:
    return other if one is None or (other is not None and other < one) else one
