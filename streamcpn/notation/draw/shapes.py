"""One figure as SVG, drawn around the point that its arcs aim at."""

from dataclasses import dataclass
from unicodedata import east_asian_width
from xml.etree.ElementTree import Element, SubElement

import msgspec

from streamcpn.notation.draw.layout import Box
from streamcpn.notation.draw.picture import Figure
from streamcpn.terminal import printable

_LONGEST_LABEL, _LONGEST_NOTE = 40, 32
_MOST_NOTES = 3
_BAR, _STALK = 13, 16


@dataclass
class Drawn:
    element: Element
    box: Box
    reach: float
    """How far to either side of the middle an arc may meet it."""
    edge: float
    """How far above and below the middle an arc meets it."""


def add(parent: Element, tag: str, style: str = "", **attributes: float | str) -> Element:
    written = {name: each if isinstance(each, str) else number(each) for name, each in attributes.items()}
    return SubElement(parent, tag, {"class": style, **written} if style else written)


def number(value: float) -> str:
    return f"{round(value, 1) + 0.0:.1f}".removesuffix(".0")


def write(parent: Element, style: str, text: str, x: float, y: float) -> None:
    add(parent, "text", style, x=x, y=y).text = _short(text)


def width_of(text: str, size: float) -> float:
    """A generous guess, since the reader's font is not known."""
    return size * sum(map(_em, _short(text)))


def _em(char: str) -> float:
    if char in "ijlftr .,:;|!'()[]-":
        return 0.39
    if char in "mwMW@%→" or east_asian_width(char) in "WF":
        return 1.0
    return 0.72 if char.isupper() else 0.62


def _short(text: str, longest: int = _LONGEST_LABEL) -> str:
    text = printable(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _group(figure: Figure) -> Element:
    marks = (figure.shape, figure.tag, figure.initial and "initial", figure.reported and "reported")
    element = Element("g", {"class": " ".join(mark for mark in marks if isinstance(mark, str) and mark)})
    several = figure.places if len(figure.places) > 1 else ()
    lines = filter(None, (figure.label or "silent", figure.parties, *figure.notes, *several))
    add(element, "title").text = "\n".join(map(printable, lines))
    return element


def draw_figure(figure: Figure) -> Drawn:
    element = _group(figure)
    if figure.shape == "transition":
        return _transition(figure, element)
    if figure.shape == "substitution":
        return _substitution(figure, element)
    return _place(figure, element)


def _rectangle(parent: Element, style: str, half_width: float, half_height: float, radius: float) -> None:
    add(
        parent,
        "rect",
        style,
        x=-half_width,
        y=-half_height,
        width=2 * half_width,
        height=2 * half_height,
        rx=radius,
    )


def _place(figure: Figure, element: Element) -> Drawn:
    named = figure.shape == "place"
    half_width, half_height = (max(26, width_of(figure.label, 12.5) / 2 + 15), 16) if named else (7, 7)
    _rectangle(element, "body", half_width, half_height, half_height)
    if figure.final:
        _rectangle(element, "ring", half_width - 3, half_height - 3, half_height - 3)
    if named:
        element.set("data-places", msgspec.json.encode(figure.places).decode())
        write(element, "name", figure.label, 0, 4.3)
    left = right = half_width
    if figure.initial:
        add(element, "path", "head", d=f"M{number(-half_width - 2)} 0l-8 -5v10z")
        left += 10
    if figure.tag:
        write(element, "tag", figure.tag, half_width + 4, 12)
        right += width_of(figure.tag, 10) + 6
    return Drawn(element, Box(left, right, 2 * half_height), max(0, half_width - half_height), half_height)


def _substitution(figure: Figure, element: Element) -> Drawn:
    widths = (width_of(figure.label, 13), *(width_of(note, 10.5) for note in figure.notes))
    half_width, half_height = max(widths) / 2 + 18, 19 + 7 * len(figure.notes)
    _rectangle(element, "body", half_width, half_height, 2)
    _rectangle(element, "ring", half_width - 4, half_height - 4, 0)
    write(element, "name", figure.label, 0, 23.5 - half_height)
    for note in figure.notes:
        write(element, "note centred", note, 0, 12)
    return Drawn(element, Box(half_width, half_width, 2 * half_height), half_width - 12, half_height)


def _transition(figure: Figure, element: Element) -> Drawn:
    _rectangle(element, "bar" if figure.label else "bar silent", _BAR, 3.5, 1)
    (width, height), left = words_size(figure), _BAR + (_STALK if figure.label else 6)
    _words(figure, element, left, width)
    if figure.label:
        add(element, "path", "arc", d=f"M{left} 0H{_BAR + 6}")
        add(element, "path", "head", d=f"M{_BAR + 1} 0l6 -3.2v6.4z")
    return Drawn(element, Box(_BAR, left + width if width else _BAR, max(7, height)), _BAR - 3, 3.5)


def draw_sideways(figure: Figure, width: float) -> tuple[Element, float]:
    """A message place of this width, its transition and the arc onward, in a line; and where that ends."""
    element, bar = _group(figure), width + _STALK
    _words(figure, element, 0, width)
    add(element, "rect", "bar", x=bar, y=-_BAR, width=7, height=2 * _BAR, rx=1)
    for start in (width, bar + 7):
        add(element, "path", "arc", d=f"M{number(start)} 0h{_STALK - 6}")
        add(element, "path", "head", d=f"M{number(start + _STALK - 1)} 0l-6 -3.2v6.4z")
    return element, bar + 7 + _STALK


def words_size(transition: Figure) -> tuple[float, float]:
    lines = _lines(transition)
    width = max((width_of(text, size) for _, text, size in lines), default=0)
    return (width + 22, 13 * len(lines) + 12) if transition.label else (width, 13 * len(lines))


def _words(transition: Figure, element: Element, left: float, width: float) -> None:
    lines, height = _lines(transition), words_size(transition)[1]
    if transition.label:
        add(element, "rect", "message", x=left, y=-height / 2, width=width, height=height, rx=12)
    for row, (style, text, _) in enumerate(lines):
        y = 13 * (row - len(lines) / 2) + 10 + (0.5 if row else -0.5)
        write(element, f"{style} centred", text, left + width / 2, y)


def _lines(transition: Figure) -> list[tuple[str, str, float]]:
    notes: list[str] = []
    for note in transition.notes:
        if notes and len(joined := f"{notes[-1]}, {note}") <= _LONGEST_NOTE:
            notes[-1] = joined
        else:
            notes.append(_short(note, _LONGEST_NOTE))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 :] = [f"and {len(notes) - _MOST_NOTES + 1} more"]
    lines = [("kind", transition.label, 12.5), ("parties", transition.parties, 10.5)]
    return [line for line in (*lines, *(("note", note, 10.5) for note in notes)) if line[1]]
