"""A layered layout of a directed graph, top to bottom, after Sugiyama: rank, order, then place.

It knows only boxes and arcs. The same graph always gets the same layout.
"""

from bisect import bisect, insort
from collections.abc import Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean, median

from streamcpn.errors import StreamCPNError

MOST_BOXES = 20_000
"""Figures, and the bends of arcs that pass a layer."""
_GAP_ACROSS, _GAP_DOWN, _GAP_BY_ARC = 22, 20, 14
_SWEEPS = 8

Point = tuple[float, float]


@dataclass(eq=False)
class Box:
    """Arcs meet a box around `x`; it reaches `left` and `right` of that. `y` is its middle."""

    left: float = 0
    right: float = 0
    height: float = 0
    x: float = 0
    y: float = 0
    above: list["Box"] = field(default_factory=list)
    below: list["Box"] = field(default_factory=list)
    layer_height: float = 0


@dataclass
class Route:
    boxes: list[Box]
    """From top to bottom, with a box of no size for each layer that the arc passes."""
    upward: bool


def lay_out(boxes: Sequence[Box], arcs: Sequence[tuple[Box, Box]]) -> tuple[list[Route], Point]:
    """Sets each box's position. Gives a route for each arc, and the size of the whole."""
    order, upward = _search(boxes, arcs)
    downward = [arc[::-1] if arc in upward else arc for arc in arcs]
    rank = _ranks(order, downward)
    if len(boxes) + sum(rank[low] - rank[high] - 1 for high, low in downward) > MOST_BOXES:
        raise StreamCPNError(
            f"the net is too large to lay out: it needs over {MOST_BOXES:,} figures and bends"
        )
    layers: list[list[Box]] = [[] for _ in range(max(rank.values()) + 1)]
    for box in order:
        layers[rank[box]].append(box)
    routes = []
    for arc, (high, low) in zip(arcs, downward, strict=True):
        bends = [Box() for _ in range(rank[low] - rank[high] - 1)]
        for depth, bend in enumerate(bends, rank[high] + 1):
            layers[depth].append(bend)
        routes.append(Route([high, *bends, low], arc in upward))
        for upper, lower in pairwise(routes[-1].boxes):
            upper.below.append(lower)
            lower.above.append(upper)
    layers = _untangled(layers)
    return routes, (_place_across(layers), _place_down(layers))


def _search(boxes: Sequence[Box], arcs: Sequence[tuple[Box, Box]]) -> tuple[list[Box], set[tuple[Box, Box]]]:
    """The boxes in depth-first order, and the arcs that close a cycle."""
    following: dict[Box, list[Box]] = {box: [] for box in boxes}
    for source, target in arcs:
        following[source].append(target)
    targets = {target for _, target in arcs}
    on_path: dict[Box, bool] = {}
    upward = set()
    for root in sorted(boxes, key=lambda box: box in targets):
        stack = [] if root in on_path else [(root, iter(following[root]))]
        while stack:
            box, rest = stack[-1]
            on_path[box] = True
            if (after := next(rest, None)) is None:
                on_path[stack.pop()[0]] = False
            elif after not in on_path:
                stack.append((after, iter(following[after])))
            elif on_path[after]:
                upward.add((box, after))
    return list(on_path), upward


def _ranks(boxes: list[Box], arcs: list[tuple[Box, Box]]) -> dict[Box, int]:
    before: dict[Box, list[Box]] = {box: [] for box in boxes}
    after: dict[Box, list[Box]] = {box: [] for box in boxes}
    for high, low in arcs:
        before[low].append(high)
        after[high].append(low)
    rank: dict[Box, int] = {}
    for box in TopologicalSorter(before).static_order():
        rank[box] = max((rank[high] + 1 for high in before[box]), default=0)
    for box in reversed(rank):
        if len(after[box]) > len(before[box]):
            rank[box] = min(rank[low] for low in after[box]) - 1
    return rank


def _untangled(layers: list[list[Box]]) -> list[list[Box]]:
    """Sort each layer by where its neighbours are, and keep the order with the fewest crossings."""
    best, fewest = layers, None
    for sweep in range(_SWEEPS):
        layers, down = [list(layer) for layer in layers], sweep % 2 == 0
        index = {box: float(number) for layer in layers for number, box in enumerate(layer)}
        for layer in layers if down else reversed(layers):
            near = {box: box.above if down else box.below for box in layer}
            movable = iter(
                sorted(filter(near.get, layer), key=lambda box: fmean(map(index.__getitem__, near[box])))
            )
            layer[:] = [next(movable) if near[box] else box for box in layer]
            index.update({box: number for number, box in enumerate(layer)})
        crossings = sum(_crossings(layer, index) for layer in layers)
        if fewest is None or crossings < fewest:
            best, fewest = layers, crossings
    return best


def _crossings(layer: list[Box], index: dict[Box, float]) -> int:
    seen: list[float] = []
    crossings = 0
    for end in (end for box in layer for end in sorted(index[low] for low in box.below)):
        crossings += len(seen) - bisect(seen, end)
        insort(seen, end)
    return crossings


def _place_across(layers: list[list[Box]]) -> float:
    # Ending on the way up centres each box over what follows it.
    for sweep in range(_SWEEPS):
        down = sweep % 2 == 0
        for layer in layers if down else reversed(layers):
            near = [(box.above if down else box.below) or box.above or box.below or [box] for box in layer]
            _pack(layer, [median(other.x for other in others) for others in near])
    edge = min(layer[0].x - layer[0].left for layer in layers)
    for layer in layers:
        for box in layer:
            box.x -= edge
    return max(layer[-1].x + layer[-1].right for layer in layers)


def _pack(layer: list[Box], wishes: list[float]) -> None:
    """Put each box as near its wish as its neighbours allow: boxes that collide move as one block."""
    offsets = [0.0]
    for one, other in pairwise(layer):
        gap = _GAP_ACROSS if one.height and other.height else _GAP_BY_ARC
        offsets.append(offsets[-1] + one.right + gap + other.left)
    blocks: list[tuple[float, int]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        total, size = wish - offset, 1
        while blocks and blocks[-1][0] / blocks[-1][1] > total / size:
            earlier = blocks.pop()
            total, size = total + earlier[0], size + earlier[1]
        blocks.append((total, size))
    starts = (total / size for total, size in blocks for _ in range(size))
    for box, start, offset in zip(layer, starts, offsets, strict=True):
        box.x = start + offset


def _place_down(layers: list[list[Box]]) -> float:
    bottom = 0.0
    for depth, layer in enumerate(layers):
        # An arc that swings far needs more room to turn in.
        swing = max((abs(box.x - high.x) for box in layer for high in box.above), default=0)
        top = bottom + (_GAP_DOWN + min(swing / 9, 36) if depth else 0)
        height = max(box.height for box in layer)
        for box in layer:
            box.y, box.layer_height = top + height / 2, height
        bottom = top + height
    return bottom
