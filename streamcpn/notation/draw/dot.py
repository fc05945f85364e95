"""Sheets in Graphviz's DOT language."""

from collections.abc import Iterator

from streamcpn.net.model import Net
from streamcpn.notation.draw.picture import Figure, Flow
from streamcpn.notation.draw.sheets import sheets_of
from streamcpn.terminal import printable

_BAR = "shape=box, width=0.35, height=0.08, fixedsize=true"


def to_dot(net: Net, exceptions: bool = True) -> str:
    sheets = [sheet for sheet in sheets_of(net) if exceptions or not sheet.exceptions]
    figures = (figure for sheet in sheets for figure in sheet.flow.everything())
    names = {figure: f"n{index}" for index, figure in enumerate(figures)}
    lines = [f"digraph {_quoted(net.name)} {{", '  graph [compound=true, fontname="Helvetica", labeljust=l]']
    lines += ['  node [fontname="Helvetica", fontsize=11]', "  edge [arrowsize=0.6]"]
    for index, sheet in enumerate(sheets):
        lines += [f"  subgraph cluster_sheet{index} {{", f"    label={_quoted(sheet.title)}; color=gray"]
        lines += [*_flow(sheet.flow, names, "    "), "  }"]
    return "\n".join((*lines, "}\n"))


def _flow(flow: Flow, names: dict[Figure, str], margin: str) -> Iterator[str]:
    for figure in flow.figures:
        name = names[figure]
        if figure.inside:
            yield f"{margin}subgraph cluster_{name} {{"
            yield f"{margin}  label={_quoted(figure.label)}; style=dashed"
            yield f"{margin}  {name} [shape=point, style=invis]"
            yield from _flow(figure.inside, names, margin + "  ")
            yield f"{margin}}}"
        else:
            yield from (margin + line for line in _figure(figure, name))
    for (source, target), tokens in flow.arcs.items():
        options = [f"ltail=cluster_{names[source]}"] if source.inside else []
        options += [f"lhead=cluster_{names[target]}"] if target.inside else []
        options += [f"label={tokens}"] if tokens > 1 else []
        yield f"{margin}{names[source]} -> {names[target]}" + (f" [{', '.join(options)}]" if options else "")


def _figure(figure: Figure, name: str) -> Iterator[str]:
    text = _quoted(figure.label, figure.parties, *figure.notes, figure.tag and f"({figure.tag})")
    rings = f"peripheries={1 + figure.final}, penwidth={1 + figure.initial}"
    if figure.shape == "place":
        yield f"{name} [label={text}, shape=ellipse, {rings}]"
    elif figure.shape == "control":
        yield f'{name} [label="", tooltip={text}, shape=circle, width=0.15, {rings}]'
    elif figure.shape == "substitution":
        yield f"{name} [label={text}, shape=box, peripheries=2]"
    elif figure.label:
        yield f'{name} [label="", {_BAR}, style=filled, fillcolor=black]'
        yield f'{name}m [label={text}, shape=box, style="rounded,filled", fillcolor="#edf1fe"]'
        yield f"{name}m -> {name}"
    else:
        yield f'{name} [label="", xlabel={text}, {_BAR}]'


def _quoted(*lines: str) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines if line) + '"'
