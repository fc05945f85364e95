"""Sheets as a Mermaid flowchart."""

import re
from collections.abc import Iterator

from streamcpn.net.model import Net
from streamcpn.notation.draw.picture import Figure, Flow
from streamcpn.notation.draw.sheets import sheets_of
from streamcpn.terminal import printable

_STYLES = (
    "classDef message fill:#edf1fe,stroke:#b9c6f7,color:#2b45b8",
    "classDef bar fill:#1a2030,stroke:#8891a7,color:#ffffff",
    "classDef initial stroke-width:3px",
    "classDef final stroke-width:3px,stroke-dasharray:1 2",
)


def to_mermaid(net: Net, exceptions: bool = True) -> str:
    sheets = [sheet for sheet in sheets_of(net) if exceptions or not sheet.exceptions]
    figures = (figure for sheet in sheets for figure in sheet.flow.everything())
    names = {figure: f"n{index}" for index, figure in enumerate(figures)}
    lines = ["flowchart TB", *(f"  {style}" for style in _STYLES)]
    for index, sheet in enumerate(sheets):
        lines += _subgraph(f"sheet{index}", sheet.title, sheet.flow, names, "  ")
    return "\n".join(lines) + "\n"


def _subgraph(name: str, title: str, flow: Flow, names: dict[Figure, str], margin: str) -> Iterator[str]:
    yield f"{margin}subgraph {name} [{_quoted(title)}]"
    yield f"{margin}  direction TB"
    for figure in flow.figures:
        if figure.inside:
            yield from _subgraph(names[figure], figure.label, figure.inside, names, margin + "  ")
        else:
            yield f"{margin}  {_figure(figure, names[figure])}"
    for (source, target), tokens in flow.arcs.items():
        yield f"{margin}  {names[source]} -->{f'|{tokens}|' if tokens > 1 else ''} {names[target]}"
    yield f"{margin}end"


def _figure(figure: Figure, name: str) -> str:
    text = _quoted(figure.label, figure.parties, *figure.notes, figure.tag and f"({figure.tag})")
    mark = ":::initial" if figure.initial else ":::final" if figure.final else ""
    if figure.shape == "place":
        return f"{name}([{text}]){mark}"
    if figure.shape == "control":
        return f'{name}((" ")){mark}'
    if figure.shape == "substitution":
        return f"{name}[[{text}]]"
    return f'{name}m({text}):::message --> {name}[" "]:::bar' if figure.label else f"{name}[{text}]"


def _quoted(*lines: str) -> str:
    """Whatever Mermaid could take for syntax, markup or Markdown is written as a character code."""
    coded = (re.sub(r"[^\w →.,|()-]|_", lambda char: f"#{ord(char[0])};", printable(each)) for each in lines)
    return '"' + ("<br>".join(filter(None, coded)) or " ") + '"'
