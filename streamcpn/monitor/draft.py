"""A config in the making: fires transitions and carries out their actions."""

from collections.abc import Iterable
from typing import Any

import msgspec

from streamcpn.monitor import debts
from streamcpn.monitor.marking import EMPTY_CONFIG, EMPTY_POOL, NONE, Config, Pool, Token, make_thread
from streamcpn.monitor.scope import COUNTER, KEY, MEMBERS, Scope
from streamcpn.monitor.weights import entry_bytes
from streamcpn.net.expression import MISSING
from streamcpn.net.firing import Route, lacking
from streamcpn.net.model import ROOT, Action, Close, Count, Open, Require, Settle, Transition
from streamcpn.net.tables import NO_TABLES, TABLES, Change


class Draft:
    __slots__ = ("any_count", "env", "env_bytes", "pools", "scope", "step", "tokens")

    def __init__(self, config: Config, scope: Scope, step: int = 0, any_count: bool = False) -> None:
        self.scope = scope
        self.step = step
        self.any_count = any_count
        self.tokens = list(config.tokens)
        self.env = config.env
        self.env_bytes = config.env_bytes
        self.pools = config.pools

    @classmethod
    def beginning(cls, scope: Scope, since: int | None, colour: Any = MISSING, step: int = 0) -> "Draft":
        """A thread at its start. `colour` is its agent or its key."""
        draft = cls(EMPTY_CONFIG, scope, step)
        group = scope.program.net.groups[scope.group]
        draft.tokens = [Token(place, since, None, NONE, place) for place in group.start]
        draft.set(group.role or KEY, colour if group.role is None or colour is MISSING else str(colour))
        return draft

    def set(self, key: str, value: Any) -> None:
        """MISSING removes the key."""
        old = self.env.get(key, MISSING)
        if old is value:
            return
        self.env = dict(self.env)
        self.env_bytes += entry_bytes(key, value) - entry_bytes(key, old)
        if value is MISSING:
            del self.env[key]
        else:
            self.env[key] = value

    def adopt(self, bindings: tuple[tuple[str, str], ...]) -> None:
        """Roles belong to the root; a child thread only sees the new ones, and hands them up."""
        if self.scope.group == ROOT:
            for role, agent in bindings:
                self.set(role, agent)
        elif bindings:
            self.scope = msgspec.structs.replace(self.scope, outer={**self.scope.outer, **dict(bindings)})

    def share(self, changes: tuple[Change, ...]) -> None:
        """Tables, too, belong to the root."""
        if changes and self.scope.group == ROOT:
            tables = self.env.get(TABLES, NO_TABLES).changed(changes)
            self.set(TABLES, tables if tables.entries else MISSING)
        elif changes:
            outer = {**self.scope.outer, TABLES: self.scope.outer.get(TABLES, NO_TABLES).changed(changes)}
            self.scope = msgspec.structs.replace(self.scope, outer=outer)

    def set_pool(self, group: int, pool: Pool | None) -> None:
        """The pools stay in the order of their groups, as they are when read from the store."""
        pools = self.pools | {group: pool}
        self.pools = {index: each for index in sorted(pools) if (each := pools[index]) is not None}

    def renew_host(self, group: int, since: int | None, turn: str | None) -> None:
        """What follows a block counts its time from the last thing that happened in it."""
        program, pool = self.scope.program, self.pools[group]
        if group not in program.followed_groups:
            return
        at = next(i for i, token in enumerate(self.tokens) if token.place == program.net.groups[group].host)
        if pool.opened is None:
            self.set_pool(group, msgspec.structs.replace(pool, opened=self.tokens[at]))
        self.tokens[at] = self.tokens[at]._replace(since=since, turn=turn)

    def excuse(self, places: Iterable[int], excuse: int) -> None:
        chosen = set(places)
        self.tokens = [
            t._replace(excuse=max(t.excuse, excuse)) if t.place in chosen else t for t in self.tokens
        ]

    def follow(self, route: Route) -> bool:
        """Fire a route's transitions. False, and the draft spoilt, if an action refuses."""
        return all(self._fire_silently(transition) for transition in route.silent)

    def take(self, transition: Transition) -> Token | None:
        """Carry out the input side of an enabled transition, and give its tokens merged into one."""
        if transition.settled and not self._may_end(transition.settled):
            return None
        taken = []
        for place in transition.inputs:
            taken.append(
                self.tokens.pop(next(i for i, token in enumerate(self.tokens) if token.place == place))
            )
        merged = debts.merge(taken) if taken else Token(0, None, None, NONE, 0)
        if transition.resets:
            self.tokens = [token for token in self.tokens if token.place not in transition.resets]
            groups = self.scope.program.net.groups
            closing = {action.group for action in transition.actions if isinstance(action, Close)}
            self.pools = {
                index: pool
                for index, pool in self.pools.items()
                if index in closing or groups[index].host not in transition.resets
            }
        return merged if self.act(transition.actions, merged.since) else None

    def give(self, transition: Transition, like: Token) -> None:
        places = self.scope.program.net.places
        for place in transition.outputs:
            shown = place if places[place].kind == "joint" else like.shown
            self.tokens.append(Token(place, like.since, like.turn, like.excuse, shown))

    def act(self, actions: tuple[Action, ...], since: int | None = None) -> bool:
        return all(self._act(action, since) for action in actions)

    def seal(self) -> Config:
        """The finished config, with what it owes worked out."""
        return debts.reckon(self.forced(), self.scope, passes)

    def forced(self) -> Config:
        """The config after the silent transitions that nothing competes with."""
        forced = self.scope.program.firing.forced
        # The bound ends a silent cycle, which a PNML net may have.
        for _ in range(len(forced)):
            if not self._fire_forced(forced):
                break
        return self.unreckoned()

    def unreckoned(self) -> Config:
        tokens = tuple(sorted(self.tokens, key=_place) if len(self.tokens) > 1 else self.tokens)
        return Config(tokens, tuple(map(_place, tokens)), self.env, self.pools, self.env_bytes)

    def _may_end(self, places: tuple[int, ...]) -> bool:
        config = self.unreckoned()
        marking = tuple(place for place in config.marking if place in places)
        routes = self.scope.program.firing.routes_to_end(marking)
        return any(passes(route.actions, config, self.scope) for route in routes)

    def _fire_forced(self, forced: dict[int, Transition]) -> bool:
        marking = tuple(map(_place, self.tokens))
        for place in sorted(marking):
            transition = forced.get(place)
            if transition and lacking(marking, transition.inputs) is None:
                before = list(self.tokens), self.env, self.env_bytes, self.pools
                if self._fire_silently(transition):
                    return True
                self.tokens, self.env, self.env_bytes, self.pools = before
        return False

    def _fire_silently(self, transition: Transition) -> bool:
        token = self.take(transition)
        if token:
            self.give(transition, token)
        return token is not None

    def _act(self, action: Action, since: int | None) -> bool:
        match action:
            case Require():
                return self.scope.holds(action.condition, None, self.env) == action.value
            case Count():
                count = self.env.get(key := f"{COUNTER}{action.counter}", 0) + 1
                self.set(key, min(count, action.enough) if action.most is None else count)
                return action.most is None or count <= action.most or self.any_count
            case Settle():
                enough: bool = self.env.get(key := f"{COUNTER}{action.counter}", 0) >= action.least
                self.set(key, MISSING)
                return enough
            case Open():
                self._open(action.group, since)
                return True
            case Close():
                return self._close(action.group)

    def _open(self, index: int, since: int | None) -> None:
        scope, pool = self.scope, EMPTY_POOL
        group = scope.program.net.groups[index]
        members = None
        if group.members:
            members = scope.evaluate(group.members, None, self.env)
        elif group.same_members:
            members = scope.visible(self.env).get(f"{MEMBERS}{group.role}")
        if members is not None:
            inner = scope.inside(index, self.env, pool)
            for member in members if isinstance(members, list | tuple) else [members]:
                config = Draft.beginning(inner, since, member, self.step).seal()
                pool = pool.with_thread(
                    scope.thread_key(group, member), make_thread((config,), (), self.step)
                )
            pool = msgspec.structs.replace(pool, fixed=True)
        self.set_pool(index, pool)

    def _close(self, index: int) -> bool:
        group, pool = self.scope.program.net.groups[index], self.pools.get(index, EMPTY_POOL)
        if not pool.may_close(group.least):
            return False
        if group.role:
            agents = [thread.configs[0].env[group.role] for _, thread in pool.members()]
            self.set(f"{MEMBERS}{group.role}", agents)
        self.set_pool(index, None)
        return True


def passes(actions: tuple[Action, ...], config: Config, scope: Scope) -> bool:
    """Whether the actions would all pass, without the cost of closing a large group."""
    draft = Draft(config, scope)
    for number, action in enumerate(actions, 1):
        if isinstance(action, Close) and not any(isinstance(later, Open) for later in actions[number:]):
            least = scope.program.net.groups[action.group].least
            if not draft.pools.get(action.group, EMPTY_POOL).may_close(least):
                return False
        elif not draft.act((action,)):
            return False
    return True


def _place(token: Token) -> int:
    return token.place
