"""A diagram from a file or from text."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType

from streamcpn.notation.builder import build_diagram
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.mermaid import parse_mermaid
from streamcpn.notation.statements import MOST_BYTES, Sheet
from streamcpn.notation.text import read_text

NO_LABELS: Mapping[str, str] = MappingProxyType({})


def read_diagram(path: Path, labels: Mapping[str, str] = NO_LABELS) -> Diagram:
    """`labels` maps prose on arrows to message kinds. Raises SourceError."""
    return parse_diagram(read_text(path, MOST_BYTES), str(path), labels)


def parse_diagram(text: str, file: str = "<diagram>", labels: Mapping[str, str] = NO_LABELS) -> Diagram:
    """A `ref` is looked for beside `file`. Raises SourceError."""
    return build_diagram(parse_mermaid(text, file), cache(_read_sheet), labels)


def _read_sheet(path: Path) -> Sheet:
    return parse_mermaid(read_text(path, MOST_BYTES), str(path))
