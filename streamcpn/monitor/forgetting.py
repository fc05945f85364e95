"""A block whose keys can be used again keeps only its latest settled threads, so that a session can last."""

from immutables import Map
from msgspec import structs

from streamcpn.monitor.marking import EMPTY_POOL, OWING, Pool, Thread
from streamcpn.monitor.weights import alias_bytes

REMEMBERED = 256
_SLACK = 64
"""So that one sweep pays for many messages."""


def swept(pool: Pool) -> Pool:
    if len(pool.threads) - pool.owing <= REMEMBERED + _SLACK:
        return pool
    settled = sorted((_worth(each), key) for key, each in pool.threads.items() if each.balance != OWING)
    forgotten = {key for _, key in settled[:-REMEMBERED]}
    kept = EMPTY_POOL
    for key in sorted(set(pool.threads) - forgotten):
        kept = kept.with_thread(key, pool.threads[key])
    aliases = {alias: keys for alias, keys in pool.aliases.items() if forgotten.isdisjoint(keys)}
    weight = kept.weight + sum(map(alias_bytes, aliases, aliases.values()))
    return structs.replace(
        kept, aliases=Map(aliases), weight=weight, decided=pool.decided, opened=pool.opened
    )


def _worth(thread: Thread) -> tuple[bool, int, int]:
    heard = max((token.since or 0 for config in thread.configs for token in config.tokens), default=0)
    return thread.standing, heard, thread.born
