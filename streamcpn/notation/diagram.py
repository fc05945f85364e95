"""A sequence diagram after parsing: what the Mermaid and PlantUML readers give to the compiler.

Nested files are read in, with their roles renamed. Every `guard` of a block speaks of earlier messages
only: the reader moves one that speaks of the coming message onto the block's first arrows.
"""

from dataclasses import dataclass, field

from streamcpn.net.model import Inscription, Where


@dataclass(frozen=True, eq=False)
class Arrow:
    where: Where
    sender: str
    receiver: str
    kinds: tuple[str, ...]
    label: str = ""
    """The text as written, annotations included."""
    name: str | None = None
    """Given by `{as NAME}`. Without it, expressions know the message by its kinds."""
    state: str | None = None
    """A name for the joint place that follows."""
    inscription: Inscription = field(default_factory=Inscription)


@dataclass(frozen=True, eq=False)
class Branch:
    where: Where
    body: "Body"
    guard: str | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """Exactly one branch. Where some have guards, those without are open only when no guard holds.

    An `opt` is a choice whose second branch is empty.
    """

    where: Where
    branches: tuple[Branch, ...]


@dataclass(frozen=True, eq=False)
class Loop:
    """`least` to `most` rounds. With a guard, rounds go on for exactly as long as it holds, up to `most`."""

    where: Where
    body: "Body"
    least: int = 0
    most: int | None = None
    guard: str | None = None


@dataclass(frozen=True, eq=False)
class Parallel:
    """Branches in any interleaving: all of them or, given `least`, from `least` to `most` of them."""

    where: Where
    branches: "tuple[Body, ...]"
    least: int | None = None
    most: int | None = None


@dataclass(frozen=True, eq=False)
class ForEach:
    """One thread of `body` for each agent in the role `name` or, given `key`, for each value of it.

    The agents are the `members` if given; else those of an earlier block for the role, unless `fresh`;
    else whoever turns up.
    """

    where: Where
    name: str
    body: "Body"
    key: str | None = None
    members: str | None = None
    fresh: bool = False
    least: int = 1
    most: int | None = None
    reusable: bool = False


@dataclass(frozen=True, eq=False)
class Break:
    """May happen at this point (must, if its guard holds), and then leaves the nearest loop or scope.

    A scope is a "for each" thread, a nested protocol or the whole diagram.
    """

    where: Where
    body: "Body"
    guard: str | None = None


@dataclass(frozen=True, eq=False)
class AnyTime:
    """An exception, written directly in a scope and possible throughout it, once it has begun.

    One that `interrupts` ends the scope. Another runs beside it, and ends it only through a `Break`.
    """

    where: Where
    body: "Body"
    interrupts: bool


@dataclass(frozen=True, eq=False)
class Nested:
    """Another protocol, in place. With a guard it runs exactly when that holds."""

    where: Where
    name: str
    body: "Body"
    guard: str | None = None


Item = Arrow | Choice | Loop | Parallel | ForEach | Break | AnyTime | Nested
Body = tuple[Item, ...]


@dataclass(frozen=True)
class Remark:
    """Something the reader saw and left out or took in a certain way, for `check` to tell."""

    where: Where
    code: str
    text: str


@dataclass(frozen=True, eq=False)
class Diagram:
    name: str
    file: str
    roles: tuple[str, ...]
    body: Body
    start_state: str | None = None
    free_roles: tuple[str, ...] = ()
    shared_roles: tuple[tuple[str, str], ...] = ()
    remarks: tuple[Remark, ...] = ()
