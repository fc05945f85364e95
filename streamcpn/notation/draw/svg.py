"""Sheets as SVG. Looks are left to classes, so that a page can restyle them."""

from collections import defaultdict
from importlib.resources import files
from itertools import groupby, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, indent, tostring

from streamcpn.net.model import Net
from streamcpn.notation.draw.layout import Box, Route, lay_out
from streamcpn.notation.draw.picture import Figure, Flow, Sheet
from streamcpn.notation.draw.shapes import (
    Drawn,
    add,
    draw_figure,
    draw_sideways,
    number,
    width_of,
    words_size,
    write,
)
from streamcpn.notation.draw.sheets import sheets_of
from streamcpn.terminal import printable

_MARGIN, _GAP, _HEADING = 18, 26, 30
_SHELF_WIDTH = 520


class Panel(NamedTuple):
    element: Element
    width: float
    height: float


def net_style() -> str:
    return files(__package__).joinpath("net.css").read_text(encoding="utf-8")


def to_svg(net: Net, exceptions: bool = True) -> str:
    """One page below another, each with its exceptions beside it. Raises StreamCPNError if too large."""
    body = Element("g")
    width, top = 0.0, float(_MARGIN)
    shown = (sheet for sheet in sheets_of(net) if exceptions or not sheet.exceptions)
    for _, sheets in groupby(shown, lambda sheet: sheet.page):
        left, height = float(_MARGIN), 0.0
        for sheet in sheets:
            panel = _flow(sheet.flow)
            title = "At any time" if sheet.exceptions else sheet.title
            group = add(body, "g", "aside" if sheet.exceptions else "")
            write(group, "heading", title, left, top + 14)
            _put(group, panel.element, left, top + _HEADING)
            left += max(panel.width, width_of(title, 15)) + _GAP
            height = max(height, panel.height)
        width, top = max(width, left - _GAP + _MARGIN), top + _HEADING + height + _GAP
    root = _root(net.name, width, top - _GAP + _MARGIN)
    root.set("xmlns", "http://www.w3.org/2000/svg")
    add(root, "style").text = f"\n{net_style()}  "
    add(root, "rect", "paper", width="100%", height="100%", rx=8)
    root.append(body)
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def sheet_element(sheet: Sheet) -> Element:
    """One sheet alone, for a page that has `net_style`."""
    panel = _flow(sheet.flow)
    root = _root(sheet.title, panel.width + 2 * _MARGIN, panel.height + 2 * _MARGIN)
    _put(add(root, "g", "aside" if sheet.exceptions else ""), panel.element, _MARGIN, _MARGIN)
    return root


def _root(title: str, width: float, height: float) -> Element:
    size = {"width": number(width), "height": number(height)}
    box = f"0 0 {size['width']} {size['height']}"
    label = f"Petri net of {printable(title)}"
    return Element("svg", {"class": "net", "role": "img", "aria-label": label, "viewBox": box, **size})


def _put(parent: Element, child: Element, x: float, y: float) -> None:
    child.set("transform", f"translate({number(x)} {number(y)})")
    parent.append(child)


def _flow(flow: Flow) -> Panel:
    """Unconnected parts stand side by side, in rows."""
    parts = _parts(flow)
    lone = [next(iter(part.arcs)) for part in parts if _is_lone_exception(part)]
    panels = [_connected(part) for part in parts if not _is_lone_exception(part)]
    panels[:0] = [_listed(lone)] if lone else []
    element = Element("g")
    limit = max((_SHELF_WIDTH, *(panel.width for panel in panels)))
    left = top = width = height = 0.0
    for panel in panels:
        if left + panel.width > limit:
            left, top = 0, height + _GAP
        _put(element, panel.element, left, top)
        width, height = max(width, left + panel.width), max(height, top + panel.height)
        left += panel.width + _GAP
    return Panel(element, width, height)


def _is_lone_exception(part: Flow) -> bool:
    return [(source.shape, target.shape) for source, target in part.arcs] == [("transition", "place")]


def _listed(exceptions: list[tuple[Figure, Figure]]) -> Panel:
    """One line each, which takes half the room."""
    element, width, top = Element("g"), 0.0, 0.0
    column = max(words_size(transition)[0] for transition, _ in exceptions)
    for transition, place in exceptions:
        (trigger, end), drawn = draw_sideways(transition, column), draw_figure(place)
        height = max(words_size(transition)[1], drawn.box.height)
        _put(element, trigger, 0, top + height / 2)
        _put(element, drawn.element, end + drawn.box.left, top + height / 2)
        width, top = max(width, end + drawn.box.left + drawn.box.right), top + height + 8
    return Panel(element, width, top - 8)


def _parts(flow: Flow) -> list[Flow]:
    near = defaultdict[Figure, list[Figure]](list)
    for source, target in flow.arcs:
        near[source].append(target)
        near[target].append(source)
    part_of: dict[Figure, Flow] = {}
    parts = []
    for figure in flow.figures:
        if figure not in part_of:
            parts.append(Flow())
            queue = [figure]
            while queue:
                if (found := queue.pop()) not in part_of:
                    part_of[found] = parts[-1]
                    queue += near[found]
        part_of[figure].figures.append(figure)
    for arc, tokens in flow.arcs.items():
        part_of[arc[0]].arcs[arc] = tokens
    return parts


def _connected(flow: Flow) -> Panel:
    drawn = {each: _frame(each, each.inside) if each.inside else draw_figure(each) for each in flow.figures}
    arcs = [(drawn[source].box, drawn[target].box) for source, target in flow.arcs]
    routes, size = lay_out([each.box for each in drawn.values()], arcs)
    element, by_box = Element("g"), {each.box: each for each in drawn.values()}
    meets = _meeting_points(routes, by_box)
    for index, (route, tokens) in enumerate(zip(routes, flow.arcs.values(), strict=True)):
        high, low = by_box[route.boxes[0]], by_box[route.boxes[-1]]
        ends = ((meets[index, 0], high.box.y + high.edge), (meets[index, -1], low.box.y - low.edge))
        _arc(element, route, ends, tokens)
    for each in drawn.values():
        _put(element, each.element, each.box.x, each.box.y)
    return Panel(element, *size)


def _frame(figure: Figure, inside: Flow) -> Drawn:
    panel, title = _flow(inside), figure.label + (f" ({figure.tag})" if figure.tag else "")
    width = max(panel.width, width_of(title, 11.5)) + 2 * _MARGIN
    height = panel.height + _HEADING + _MARGIN + 4
    element = Element("g", {"class": "frame"})
    outline = add(element, "rect", "outline", x=-width / 2, y=-height / 2, width=width, height=height, rx=10)
    add(outline, "title").text = printable(title)
    write(element, "caption", title, 12 - width / 2, 19 - height / 2)
    _put(element, panel.element, -panel.width / 2, _HEADING + 4 - height / 2)
    return Drawn(element, Box(width / 2, width / 2, height), width / 4, height / 2)


def _meeting_points(routes: list[Route], drawn: dict[Box, Drawn]) -> dict[tuple[int, int], float]:
    """Spread the arcs along each figure's top and bottom, in the order of where they come from."""
    sides = defaultdict[tuple[Box, int], list[tuple[float, int]]](list)
    for index, route in enumerate(routes):
        sides[route.boxes[0], 0].append((route.boxes[1].x, index))
        sides[route.boxes[-1], -1].append((route.boxes[-2].x, index))
    meets = {}
    for (box, end), arcs in sides.items():
        apart = min(12, 2 * drawn[box].reach / max(1, len(arcs) - 1))
        for position, (_, index) in enumerate(sorted(arcs)):
            meets[index, end] = box.x + apart * (position - (len(arcs) - 1) / 2)
    return meets


def _arc(parent: Element, route: Route, ends: tuple[tuple[float, float], ...], tokens: int) -> None:
    """Straight through each layer and curved between them, so that it crosses no figure."""
    (first_x, top), (last_x, bottom) = ends
    across = [first_x, *(bend.x for bend in route.boxes[1:-1]), last_x]
    path = f"M{number(first_x)} {number(top + route.upward * 5)}"
    for (x1, upper), (x2, lower) in pairwise(zip(across, route.boxes, strict=True)):
        y1 = max(upper.y + upper.layer_height / 2, top + route.upward * 7)
        y2 = min(lower.y - lower.layer_height / 2, bottom - (not route.upward) * 7)
        curve = (x1, (y1 + y2) / 2, x2, (y1 + y2) / 2, x2, y2)
        path += f"V{number(y1)}C{' '.join(map(number, curve))}"
    add(parent, "path", "arc", d=f"{path}V{number(bottom - (not route.upward) * 5)}")
    x, y, back = (first_x, top + 0.5, 6) if route.upward else (last_x, bottom - 0.5, -6)
    add(parent, "path", "head", d=f"M{number(x)} {number(y)}l-3.2 {back}h6.4z")
    if tokens > 1:
        write(parent, "note", str(tokens), x + 6, y + back)
