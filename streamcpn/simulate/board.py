"""A net as a token game: where one conversation stands, and which messages could come next."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from immutables import Map

from streamcpn.net.expression import compile_expression
from streamcpn.net.firing import Firing, Marking, Route, lacking
from streamcpn.net.model import (
    ROOT,
    Action,
    Close,
    Count,
    Group,
    MessagePlace,
    Net,
    Open,
    Require,
    Settle,
    Transition,
)
from streamcpn.net.tables import as_json

Env = Mapping[str, Any]
KEY = "="
"""In a thread's values, its agent or its key."""


class Token(NamedTuple):
    place: int
    since: int | None


class Pool(NamedTuple):
    threads: Map[str, "Thread"]
    opened: int | None
    fixed: bool
    aliases: Map[str, tuple[str, ...]] = Map()
    tally: Map[object, int] = Map()


class Thread(NamedTuple):
    tokens: tuple[Token, ...]
    env: Map[str, Any] = Map()
    pools: Map[int, Pool] = Map()

    @property
    def marking(self) -> Marking:
        return tuple(sorted(token.place for token in self.tokens))


class Frame(NamedTuple):
    group: int
    key: str | None
    """None for the conversation itself, and for a thread that the message would begin."""
    thread: Thread


class Chance(NamedTuple):
    """A transition that is ready for its message: all but its outputs have been played."""

    transition: Transition
    place: MessagePlace
    frames: tuple[Frame, ...]
    """From the conversation down to the thread that takes the message."""
    env: Env
    since: int | None
    optional: bool
    exceeds: bool
    """It would pass a count."""
    used: frozenset[int]

    @property
    def is_exception(self) -> bool:
        return not self.transition.inputs

    def rivals(self, other: "Chance") -> bool:
        """Whether the two are ways on from one point, so that taking one cancels the other."""
        same_thread = [frame[:2] for frame in self.frames] == [frame[:2] for frame in other.frames]
        return same_thread and not self.used.isdisjoint(other.used)


class _Fired(NamedTuple):
    thread: Thread
    since: int | None = None
    exceeds: bool = False


def key_of(group: Group, value: Any) -> str:
    return as_json(value) if group.role is None else str(value)


def coloured(thread: Thread, group: Group, value: Any) -> Thread:
    return thread._replace(
        env=thread.env.update({KEY: value} | ({group.role: str(value)} if group.role else {}))
    )


def _is_optional(transition: Transition, thread: Thread) -> bool:
    """A round or a branch is owed for as long as its count is short of the least."""
    counts = (each for each in transition.actions if isinstance(each, Count))
    return transition.optional and all(
        thread.env.get(f"#{each.counter}", 0) >= each.enough for each in counts
    )


class Board:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.firing = Firing(net)
        self._ways_on = cache(self._find_ways_on)
        self.start = self.settled(self._beginning(ROOT, None), {})

    def _beginning(self, group: int, since: int | None) -> Thread:
        return Thread(tuple(Token(place, since) for place in self.net.groups[group].start))

    def chances(self, root: Thread, is_first: bool) -> list[Chance]:
        """No exception applies to a conversation's first message."""
        return list(self._chances((), Frame(ROOT, None, root), {}, is_first, False, False))

    def may_end(self, thread: Thread, outer: Env) -> bool:
        results = (self._follow(thread, route, outer) for route in self.firing.routes_to_end(thread.marking))
        return any(result and not result.exceeds for result in results)

    def settled(self, thread: Thread, outer: Env) -> Thread:
        """After the silent transitions that compete with nothing."""
        for _ in self.firing.forced:
            marking = thread.marking
            forced = filter(None, map(self.firing.forced.get, marking))
            ready = (Route((each,), ()) for each in forced if lacking(marking, each.inputs) is None)
            results = (self._follow(thread, route, outer) for route in ready)
            if not (after := next((each for each in results if each and not each.exceeds), None)):
                break
            thread = after.thread
        return thread

    def _find_ways_on(self, group: int, marking: Marking) -> list[tuple[Transition | int, Route]]:
        """The message transitions, and the groups inside this one, that silent steps could lead to."""
        net, routes = self.net, self.firing.routes
        ahead = [net.transitions[index] for index in sorted(self.firing.ahead(marking, silently=True))]
        ways: list[tuple[Transition | int, Route]] = [
            (each, route)
            for each in ahead
            if each.message is not None
            for route in routes(marking, each.inputs)
        ]
        for index, inner in enumerate(net.groups):
            if inner.parent == group and inner.host is not None:
                ways += [(index, route) for route in routes(marking, (inner.host,))]
        for each in net.transitions:
            if (
                each.group == group
                and set(each.during) & set(marking)
                and not set(each.unless) & set(marking)
            ):
                ways.append((each, Route((), ())))
        return ways

    def _chances(
        self, above: tuple[Frame, ...], frame: Frame, outer: Env, is_new: bool, optional: bool, exceeds: bool
    ) -> Iterator[Chance]:
        marking = frame.thread.marking
        for way, route in self._ways_on(frame.group, marking):
            if (ready := self._follow(frame.thread, route, outer)) is None:
                continue
            may_skip = optional or any(_is_optional(each, frame.thread) for each in route.silent)
            if isinstance(way, int):
                frames = (*above, frame._replace(thread=ready.thread))
                yield from self._inside(
                    frames, way, {**outer, **ready.thread.env}, may_skip, exceeds or ready.exceeds
                )
            elif (way.inputs or not is_new) and (fired := self._take_inputs(ready.thread, way, outer)):
                assert way.message is not None
                frames = (*above, frame._replace(thread=fired.thread))
                env, used = {**outer, **fired.thread.env}, frozenset(marking) - set(fired.thread.marking)
                flags = (
                    may_skip or _is_optional(way, ready.thread),
                    exceeds or ready.exceeds or fired.exceeds,
                )
                yield Chance(way, self.net.messages[way.message], frames, env, fired.since, *flags, used)

    def _inside(
        self, above: tuple[Frame, ...], index: int, env: Env, optional: bool, exceeds: bool
    ) -> Iterator[Chance]:
        group, pool = self.net.groups[index], above[-1].thread.pools[index]
        for key, thread in sorted(pool.threads.items(), key=lambda pair: pair[0]):
            yield from self._chances(above, Frame(index, key, thread), env, False, optional, exceeds)
        if not pool.fixed:
            size, new = len(pool.threads), Frame(index, None, self._beginning(index, pool.opened))
            yield from self._chances(
                above, new, env, True, optional or size >= group.least, exceeds or size == group.most
            )

    def _follow(self, thread: Thread, route: Route, outer: Env) -> _Fired | None:
        exceeds = False
        for transition in route.silent:
            if (fired := self._take_inputs(thread, transition, outer)) is None:
                return None
            given = (Token(place, fired.since) for place in transition.outputs)
            thread = fired.thread._replace(tokens=(*fired.thread.tokens, *given))
            exceeds = exceeds or fired.exceeds
        return _Fired(thread, None, exceeds)

    def _take_inputs(self, thread: Thread, transition: Transition, outer: Env) -> _Fired | None:
        beside = tuple(token for token in thread.tokens if token.place in transition.settled)
        if beside and not self.may_end(thread._replace(tokens=beside), outer):
            return None
        tokens = list(thread.tokens)
        taken = [tokens.pop([each.place for each in tokens].index(place)) for place in transition.inputs]
        since = max((token.since for token in taken if token.since is not None), default=None)
        left = tuple(token for token in tokens if token.place not in transition.resets)
        fired: _Fired | None = _Fired(thread._replace(tokens=left), since)
        for action in transition.actions:
            fired = fired and self._act(fired, action, outer)
        return fired

    def _act(self, fired: _Fired, action: Action, outer: Env) -> _Fired | None:
        thread, exceeds = fired.thread, fired.exceeds
        env, pools = thread.env, thread.pools
        match action:
            case Require():
                holds = compile_expression(action.condition).holds(None, {**outer, **env})
                return fired if holds == action.value else None
            case Count(counter=counter, enough=enough, most=most):
                count = env.get(f"#{counter}", 0) + 1
                env = env.set(f"#{counter}", min(count, enough) if most is None else count)
                exceeds = exceeds or (most is not None and count > most)
            case Settle(counter=counter, least=least):
                if env.get(f"#{counter}", 0) < least:
                    return None
                env = env.set(f"#{counter}", 0)
            case Open():
                pools = pools.set(action.group, self._opened(action.group, fired.since, {**outer, **env}))
            case Close():
                group, pool, visible = self.net.groups[action.group], pools[action.group], {**outer, **env}
                enough = pool.fixed or len(pool.threads) >= group.least
                if not enough or not all(self.may_end(each, visible) for each in pool.threads.values()):
                    return None
                env, pools = env.set(f"*{group.role}", sorted(pool.threads)), pools.delete(action.group)
        return _Fired(Thread(thread.tokens, env, pools), fired.since, exceeds)

    def _opened(self, index: int, since: int | None, env: Env) -> Pool:
        group = self.net.groups[index]
        members = env.get(f"*{group.role}") if group.same_members else None
        if group.members:
            members = compile_expression(group.members).evaluate(None, env)
        threads = {
            key_of(group, each): self.settled(coloured(self._beginning(index, since), group, each), env)
            for each in ([] if members is None else members if isinstance(members, list) else [members])
        }
        return Pool(Map(threads), since, members is not None)
