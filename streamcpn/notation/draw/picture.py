"""What a picture of a net holds, whatever it is drawn with."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

Shape = Literal["place", "control", "transition", "substitution", "frame"]


@dataclass(eq=False)
class Figure:
    """A place, a transition with its message place, a nested page, or a group's frame."""

    shape: Shape
    label: str = ""
    """A transition's label is its message place's; a silent one has none."""
    parties: str = ""
    notes: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    """The places whose tokens lie here. A socket stands for all the ports that lead the same way."""
    tag: str = ""
    """`in` or `out` on a port, `socket` on a socket, `fusion` on a place whose home is another sheet."""
    initial: bool = False
    final: bool = False
    reported: bool = False
    inside: "Flow | None" = None


@dataclass
class Flow:
    figures: list[Figure] = field(default_factory=list)
    arcs: dict[tuple[Figure, Figure], int] = field(default_factory=dict)
    """The number of tokens that each arc carries."""

    def everything(self) -> Iterator[Figure]:
        for figure in self.figures:
            yield figure
            if figure.inside:
                yield from figure.inside.everything()


@dataclass
class Sheet:
    """A page's main flow or, apart from it, the page's exceptions."""

    title: str
    page: int
    exceptions: bool
    flow: Flow = field(default_factory=Flow)
