"""A thread as plain data, without the totals that can be counted again. Part of the stored format.

A `Recoder` may put something else in the place of each agent and each value, on the way in or out.
"""

from typing import Any

from immutables import Map
from msgspec import Struct, structs

from streamcpn.monitor.marking import EMPTY_POOL, Config, Pool, Thread, Token, make_thread
from streamcpn.monitor.scope import NOT_BEFORE
from streamcpn.monitor.weights import alias_bytes, entry_bytes
from streamcpn.net.tables import NO_TABLES, TABLES


class BareConfig(Struct, array_like=True, omit_defaults=True):
    tokens: tuple[Token, ...]
    env: dict[str, Any]
    balance: int = 0
    due: int | None = None
    waiting: tuple[str, int] | None = None
    standing: bool = False
    pools: tuple["BarePool", ...] = ()
    tables: dict[str, str] = {}


class BareThread(Struct, array_like=True, omit_defaults=True):
    born: int
    configs: tuple[BareConfig, ...]
    ghosts: tuple[BareConfig, ...] = ()


class BarePool(Struct, array_like=True, omit_defaults=True):
    group: int
    threads: dict[str, BareThread]
    decided: dict[str, int] = {}
    aliases: dict[str, tuple[str, ...]] = {}
    fixed: bool = False
    opened: tuple[Token, ...] = ()


class Recoder:
    """Changes nothing."""

    def value(self, value: Any) -> Any:
        return value

    def entry(self, key: str, value: Any) -> Any:
        return value

    def key(self, key: str) -> str:
        return key

    def order(self, pool: Pool) -> list[str]:
        return sorted(pool.threads)


AS_IT_IS = Recoder()


def strip(thread: Thread, recode: Recoder = AS_IT_IS) -> BareThread:
    return BareThread(
        recode.value(thread.born),
        tuple([_strip_config(config, recode) for config in thread.configs]),
        tuple([_strip_config(config, recode) for config in thread.ghosts]),
    )


def _strip_config(c: Config, recode: Recoder) -> BareConfig:
    env = {key: recode.entry(key, c.env[key]) for key in sorted(c.env)}
    tables = dict(sorted(env.pop(TABLES).entries.items())) if TABLES in env else {}
    pools = tuple([_strip_pool(group, c.pools[group], recode) for group in sorted(c.pools)])
    tokens = _tokens(c.tokens, recode)
    return BareConfig(tokens, env, c.balance, recode.value(c.due), c.waiting, c.standing, pools, tables)


def _strip_pool(group: int, pool: Pool, recode: Recoder) -> BarePool:
    threads = {recode.key(key): strip(pool.threads[key], recode) for key in recode.order(pool)}
    decided = _decided({name: pool.decided[name] for name in sorted(pool.decided)}, recode)
    opened = _tokens((pool.opened,), recode) if pool.opened else ()
    return BarePool(group, threads, decided, dict(sorted(pool.aliases.items())), pool.fixed, opened)


def _tokens(tokens: tuple[Token, ...], recode: Recoder) -> tuple[Token, ...]:
    if recode is AS_IT_IS:
        return tokens
    return tuple([Token(t.place, recode.value(t.since), t.turn, t.excuse, t.shown) for t in tokens])


def _decided(decided: dict[str, int], recode: Recoder) -> dict[str, int]:
    return decided | {NOT_BEFORE: recode.value(decided[NOT_BEFORE])} if NOT_BEFORE in decided else decided


def restore(bare: BareThread, recode: Recoder = AS_IT_IS) -> Thread:
    return make_thread(
        tuple([_restore_config(config, recode) for config in bare.configs]),
        tuple([_restore_config(config, recode) for config in bare.ghosts]),
        recode.value(bare.born),
    )


def _restore_config(s: BareConfig, recode: Recoder) -> Config:
    env = {key: recode.entry(key, value) for key, value in s.env.items()}
    if s.tables:
        env[TABLES] = NO_TABLES.changed(tuple(s.tables.items()))
    return Config(
        _tokens(s.tokens, recode),
        tuple([token.place for token in s.tokens]),
        env,
        {pool.group: _restore_pool(pool, recode) for pool in s.pools},
        sum(map(entry_bytes, env, env.values())),
        s.balance,
        recode.value(s.due),
        s.standing,
        s.waiting,
    )


def _restore_pool(s: BarePool, recode: Recoder) -> Pool:
    pool = EMPTY_POOL
    for key, thread in s.threads.items():
        pool = pool.with_thread(recode.key(key), restore(thread, recode))
    weight = pool.weight + sum(map(alias_bytes, s.aliases, s.aliases.values()))
    decided = Map(_decided(s.decided, recode))
    opened = next(iter(_tokens(s.opened, recode)), None)
    return structs.replace(
        pool, aliases=Map(s.aliases), decided=decided, weight=weight, fixed=s.fixed, opened=opened
    )
