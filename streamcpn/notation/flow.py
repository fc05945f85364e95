"""A diagram as a graph of the points between its arrows.

Links between points cost no message. A gate is a point at which a transition must fire: an arrow, a fork,
the end of a branch, the entry to a group, the end of everything. A spot is a point at which a token can lie.
"""

from dataclasses import dataclass, field

from streamcpn.net.model import ROOT, Action, Page, Where
from streamcpn.notation.diagram import AnyTime, Arrow, ForEach


@dataclass(frozen=True)
class Exit:
    """Where a `break` goes."""

    point: int
    context: "Context"


@dataclass(frozen=True)
class Context:
    group: int = ROOT
    page: int = 0
    branch: tuple[int, ...] = ()
    regions: tuple[int, ...] = ()
    """The enclosing parts whose places an exception or a break may have to empty."""
    scope: Exit | None = None
    exit: Exit | None = None
    crossed: int | None = None
    """The region of concurrent flows that a break from here leaves behind."""
    empty: tuple[int, ...] = ()
    """Counters that are set for as long as an enclosing round has had no message."""


@dataclass(frozen=True, eq=False)
class Spot:
    point: int
    name: str
    context: Context
    where: Where | None
    joint: bool = True
    after: int | None = None


@dataclass(frozen=True)
class Link:
    target: int
    actions: tuple[Action, ...] = ()
    optional: bool = False
    resets: int | None = None
    begins: int | None = None
    ends: int | None = None
    """No path may both begin and end a counted part: a round without a message does not count."""


@dataclass(frozen=True)
class Gate:
    outputs: tuple[Spot, ...]
    message: int | None = None


@dataclass(frozen=True)
class Join:
    inputs: tuple[Spot, ...]
    output: Spot
    actions: tuple[Action, ...]


@dataclass(frozen=True)
class Interruption:
    block: AnyTime
    point: int
    group: int
    scope_region: int
    own_region: int


@dataclass(frozen=True)
class Threads:
    block: ForEach
    parent: int
    host: Spot
    start: Spot


@dataclass
class Flow:
    links: dict[int, list[Link]] = field(default_factory=dict)
    gates: dict[int, Gate] = field(default_factory=dict)
    arrows: list[tuple[Arrow, Context]] = field(default_factory=list)
    joins: list[Join] = field(default_factory=list)
    exceptions: list[Interruption] = field(default_factory=list)
    groups: list[Threads] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)
    side_regions: set[int] = field(default_factory=set)
    """Each holds what runs beside one nested protocol."""
    fork_of: dict[int, int] = field(default_factory=dict)
    """By branch, the `par` that it belongs to."""
    branch_ends: list[Spot | None] = field(default_factory=list)
