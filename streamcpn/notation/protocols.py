"""A protocol's file, of whichever notation, as a net."""

from collections.abc import Mapping
from pathlib import Path

from streamcpn.net.model import Net
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.pnml import read_pnml
from streamcpn.notation.reader import NO_LABELS, read_diagram


def load_protocol(path: Path, labels: Mapping[str, str] = NO_LABELS) -> tuple[Net, Diagram | None]:
    """The diagram is None for a net that was not drawn as one. Raises SourceError."""
    if path.suffix.lower() in (".pnml", ".xml"):
        return read_pnml(path), None
    diagram = read_diagram(path, labels)
    return compile_diagram(diagram), diagram
