"""A small conversation as a shape, which many share, and the agents and values that are its own."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import msgspec
from msgspec import Struct

from streamcpn.monitor.marking import Pool, Thread
from streamcpn.monitor.rules import Protocol
from streamcpn.monitor.scope import COUNTER, DELEGATES, MEMBERS
from streamcpn.monitor.skeleton import BareThread, Recoder, restore, strip
from streamcpn.monitor.symbols import Agent, Symbol
from streamcpn.monitor.terms import Traced

MOST_AGENTS = 16
LONGEST_TEXT = 256
MOST_WEIGHT = 8_000
MOST_REAL_WEIGHT = 1_000_000
"""What a shape of MOST_WEIGHT stays under, with the longest texts in it."""
_KEPT = 20_000


class Run(Struct, frozen=True, eq=False):
    """A conversation under one protocol. There are several only while no message has said which it is."""

    protocol: Protocol
    root: Thread


class Shape:
    """The runs' skeletons, with a number in the place of each agent and value."""

    def __init__(self, protocols: tuple[Protocol, ...], ignore_case: bool, skeletons: bytes) -> None:
        self.protocols = protocols
        self.ignore_case = ignore_case
        self.skeletons = skeletons
        self.censuses: list[Traced] = []
        """Traced ways to its state record, which `snapshot` keeps here."""

    @cached_property
    def _roots(self) -> tuple[BareThread, ...]:
        return msgspec.msgpack.decode(self.skeletons, type=tuple[BareThread, ...])

    def folding(self, ignore_case: bool) -> "Shape":
        return shape_of(self.protocols, ignore_case, self.skeletons)

    def filled(self, names: Sequence[str], values: Sequence[Any]) -> tuple[Run, ...]:
        folds = self.ignore_case and not any(isinstance(name, Agent) for name in names)
        keys = [name.casefold() for name in names] if folds else names
        return tuple(
            Run(protocol, restore(root, _Filler(protocol.net.roles, names, keys, values)))
            for protocol, root in zip(self.protocols, self._roots, strict=True)
        )


shape_of = lru_cache(_KEPT)(Shape)
Sketch = tuple[Shape, tuple[str, ...], tuple[Any, ...]]


def is_small(value: Any) -> bool:
    if type(value) is str:
        return len(value) <= LONGEST_TEXT
    return type(value) in (bool, float, int) and abs(value) < 2**63


def sketch(runs: tuple[Run, ...], ignore_case: bool) -> Sketch | None:
    """None for runs that are too large, or hold what a shape cannot stand for."""
    if not runs or sum(run.root.weight for run in runs) > MOST_WEIGHT:
        return None
    if not all(run.protocol.program.has_shapes for run in runs):
        return None
    numbering, roots = _Numbering(str.casefold if ignore_case else str), []
    try:
        for run in runs:
            numbering.roles = run.protocol.net.roles
            roots.append(strip(run.root, numbering))
    except _ShapelessError:
        return None
    shape = shape_of(tuple(run.protocol for run in runs), ignore_case, msgspec.msgpack.encode(roots))
    return shape, tuple(numbering.names), tuple(numbering.values)


class _ShapelessError(Exception):
    pass


class _Numbering(Recoder):
    def __init__(self, fold: Callable[[str], str]) -> None:
        self.roles: tuple[str, ...] = ()
        self.names: list[str] = []
        self.values: list[Any] = []
        self._fold = fold
        self._numbers: dict[object, int] = {}
        self._agents: dict[str, int] = {}
        self._spelt: set[int] = set()

    def value(self, value: Any) -> int | None:
        if value is None:
            return None
        if not isinstance(value, Symbol) and not is_small(value):
            raise _ShapelessError
        identity = value.term if isinstance(value, Symbol) else (repr(value),)
        number = self._numbers.setdefault(identity, len(self.values))
        self.values[number:] = self.values[number:] or [value]
        return number

    def entry(self, key: str, value: Any) -> Any:
        if key in self.roles:
            return self._name(value)
        if key[0] == MEMBERS:
            return list(map(self._name, value))
        if key[0] == DELEGATES:
            raise _ShapelessError
        return value if key[0] == COUNTER else self.value(value)

    def key(self, key: str) -> str:
        return str(self._agent(key))

    def order(self, pool: Pool) -> list[str]:
        """By state rather than by name, so that agents that swap their parts leave the shape alone."""
        if pool.aliases:
            raise _ShapelessError
        states = {key: [config.marking for config in each.configs] for key, each in pool.threads.items()}
        return sorted(states, key=lambda key: (states[key], key.encode()))

    def _agent(self, name: Any) -> int:
        if not isinstance(name, str) or not 0 < len(name) <= LONGEST_TEXT or len(self.names) > MOST_AGENTS:
            raise _ShapelessError
        number = self._agents.setdefault(self._fold(name), len(self.names))
        self.names[number:] = self.names[number:] or [name]
        return number

    def _name(self, name: Any) -> int:
        number = self._agent(name)
        if number in self._spelt and self.names[number] != name:
            raise _ShapelessError
        self._spelt.add(number)
        self.names[number] = name
        return number


class _Filler(Recoder):
    def __init__(
        self, roles: tuple[str, ...], names: Sequence[str], keys: Sequence[str], values: Sequence[Any]
    ) -> None:
        self._roles = roles
        self._names = names
        self._keys = keys
        self._values = values

    def value(self, value: int | None) -> Any:
        return None if value is None else self._values[value]

    def entry(self, key: str, value: Any) -> Any:
        if key in self._roles:
            return self._names[value]
        if key[0] == MEMBERS:
            return [self._names[number] for number in value]
        return value if key[0] == COUNTER else self.value(value)

    def key(self, key: str) -> str:
        return self._keys[int(key)]
