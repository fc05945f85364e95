"""A conversation's possible markings: tokens, configs, threads and pools. All are immutable."""

from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple

from immutables import Map
from msgspec import Struct

from streamcpn.monitor import heap
from streamcpn.monitor.weights import text_bytes

# A token's excuse: why a debt that rests on it is not, or no longer, held against anybody.
NONE: Final = 0
SHAKEN: Final = 1
"""A later message came out of turn, so the missing one may merely be lost. Deadlines still count."""
WAIVED: Final = 2
"""Somebody else was late, or the exchange had ended: nothing is owed."""
BLAMED: Final = 3
"""The debtor was reported for sending something else."""
LAPSED: Final = 4
"""The debtor was reported for its silence."""

# A config's or thread's balance. A thread has the least of its configs'.
SETTLED: Final = 0
WRITTEN_OFF: Final = 1
OWING: Final = 2

_THREAD_BYTES = 48


class Token(NamedTuple):
    place: int
    since: int | None
    """When the message that put it there arrived, if that is known."""
    turn: str | None
    """The role that received that message."""
    excuse: int
    shown: int
    """The last joint place it was in."""


class Config(Struct, frozen=True, eq=False):
    tokens: tuple[Token, ...]
    marking: tuple[int, ...]
    env: dict[str, Any]
    """The tokens' colour: roles, counters and values kept for later guards. `scope` lists the keys."""
    pools: dict[int, "Pool"]
    env_bytes: int = 0
    balance: int = SETTLED
    due: int | None = None
    standing: bool = False
    """It owes nothing, but could go on for ever."""
    waiting: tuple[str, int] | None = None
    """The call, and its round, that it has yet to answer."""


class Thread(Struct, frozen=True, eq=False):
    configs: tuple[Config, ...]
    """Empty for a stranger, who has only ghosts."""
    ghosts: tuple[Config, ...]
    born: int
    """The step that started it."""
    balance: int
    due: int | None
    standing: bool
    waiting: tuple[str, int] | None
    weight: int
    unsure: bool = False
    """It owes a message in some readings only."""


def make_thread(configs: tuple[Config, ...], ghosts: tuple[Config, ...], born: int) -> Thread:
    weight = sum(map(_weight, configs + ghosts))
    if len(configs) == 1:
        only = configs[0]
        return Thread(configs, ghosts, born, only.balance, only.due, only.standing, only.waiting, weight)
    waiting = {config.waiting for config in configs}
    balances = {config.balance for config in configs}
    return Thread(
        configs,
        ghosts,
        born,
        min(balances, default=SETTLED),
        latest(config.due for config in configs),
        any(config.standing for config in configs),
        waiting.pop() if len(waiting) == 1 else None,
        weight,
        OWING in balances and len(balances) > 1,
    )


def latest(dues: Iterable[int | None]) -> int | None:
    """When the last of some alternatives runs out; None if one of them never does."""
    last = None
    for due in dues:
        if due is None:
            return None
        last = due if last is None else max(last, due)
    return last


def _weight(config: Config) -> int:
    tokens = sum(24 + len(token.turn or "") for token in config.tokens)
    return _THREAD_BYTES + tokens + config.env_bytes + sum(pool.weight for pool in config.pools.values())


class Pool(Struct, frozen=True, eq=False):
    """The threads of one group, with running totals so that no message has to visit them all."""

    threads: Map[str, Thread] = Map()
    aliases: Map[str, tuple[str, ...]] = Map()
    decided: Map[str, int] = Map()
    """For each barrier, the last round in which a message passed it; for a capped message, its count."""
    size: int = 0
    owing: int = 0
    written_off: int = 0
    standing: int = 0
    waiting: Map[tuple[str, int], int] = Map()
    timers: heap.Heap = None
    weight: int = 0
    fixed: bool = False
    """Its members were known when it opened, and nobody can join."""
    opened: Token | None = None
    """The host's token as it was at first, once the threads' messages have renewed it."""
    unsure: int = 0

    @property
    def due(self) -> int | None:
        return self.timers[0] if self.timers else None

    def may_close(self, least: int) -> bool:
        return not self.owing and (self.fixed or self.size >= least)

    def awaits(self, call: str, up_to_round: int) -> bool:
        return any(name == call and number <= up_to_round for name, number in self.waiting)

    def with_thread(self, key: str, new: Thread) -> "Pool":
        old = self.threads.get(key) or _ABSENT
        threads, waiting, timers = self.threads.set(key, new), self.waiting, self.timers
        if old.waiting != new.waiting:
            waiting = _tally(_tally(waiting, old.waiting, -1), new.waiting, 1)
        if old.due != new.due:
            timers = timers if new.due is None else heap.push(timers, new.due, key)
            while timers and threads[timers[1]].due != timers[0]:
                timers = heap.pop(timers)
        return Pool(
            threads,
            self.aliases,
            self.decided,
            self.size + bool(new.configs) - bool(old.configs),
            self.owing + (new.balance == OWING) - (old.balance == OWING),
            self.written_off + (new.balance == WRITTEN_OFF) - (old.balance == WRITTEN_OFF),
            self.standing + new.standing - old.standing,
            waiting,
            timers,
            self.weight + new.weight - old.weight + (text_bytes(key) if old is _ABSENT else 0),
            self.fixed,
            self.opened,
            self.unsure + new.unsure - old.unsure,
        )

    def members(self) -> list[tuple[str, Thread]]:
        """In a fixed order, which the map does not have."""
        return sorted(((key, each) for key, each in self.threads.items() if each.configs), key=lambda x: x[0])


_ABSENT = make_thread((), (), 0)
EMPTY_POOL = Pool()
EMPTY_CONFIG = Config((), (), {}, {})


def _tally(
    counts: Map[tuple[str, int], int], key: tuple[str, int] | None, by: int
) -> Map[tuple[str, int], int]:
    if key is None:
        return counts
    count = counts.get(key, 0) + by
    return counts.set(key, count) if count else counts.delete(key)


def distinct(configs: Iterable[Config], timed: bool) -> tuple[Config, ...]:
    """Drop configs that can only behave like an earlier one. Unless `timed`, token ages do not count."""
    look = _timed_look if timed else _untimed_look
    alike: dict[object, list[Config]] = {}
    kept = []
    for config in configs:
        totals = tuple((group, pool.size, pool.owing) for group, pool in sorted(config.pools.items()))
        others = alike.setdefault((look(config), totals), [])
        if not any(_same(config, other, look) for other in others):
            others.append(config)
            kept.append(config)
    return tuple(kept)


def _timed_look(config: Config) -> object:
    return tuple((token.place, token.since, token.excuse) for token in config.tokens)


def _untimed_look(config: Config) -> object:
    return tuple((token.place, token.excuse) for token in config.tokens)


def _same(one: Config, other: Config, look: Callable[[Config], object]) -> bool:
    return (
        one.env == other.env
        and look(one) == look(other)
        and one.pools.keys() == other.pools.keys()
        and all(_same_pool(pool, other.pools[group], look) for group, pool in one.pools.items())
    )


def _same_pool(one: Pool, other: Pool, look: Callable[[Config], object]) -> bool:
    if one is other:
        return True
    if len(one.threads) != len(other.threads) or (one.aliases, one.decided) != (other.aliases, other.decided):
        return False
    for key, thread in one.threads.items():
        twin = other.threads.get(key)
        if twin is not thread and (
            twin is None
            or len(twin.configs) != len(thread.configs)
            or not all(_same(a, b, look) for a, b in zip(thread.configs, twin.configs, strict=True))
        ):
            return False
    return True
