"""A diagram from a file or from text: Mermaid or PlantUML, by itself or in a Markdown page."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType

from streamcpn.errors import SourceError
from streamcpn.notation.builder import build_diagram
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.markdown import only_diagram
from streamcpn.notation.mermaid import parse_mermaid
from streamcpn.notation.plantuml import parse_plantuml
from streamcpn.notation.statements import MOST_BYTES, Sheet
from streamcpn.notation.text import MARKDOWN_SUFFIXES, PLANTUML_SUFFIXES, read_text

NO_LABELS: Mapping[str, str] = MappingProxyType({})
_HEADER = re.compile(r"^[ \t]*(sequenceDiagram|@startuml)", re.MULTILINE)


def read_diagram(path: Path, labels: Mapping[str, str] = NO_LABELS) -> Diagram:
    """`labels` maps prose on arrows to message kinds. Raises SourceError."""
    return parse_diagram(read_text(path, MOST_BYTES), str(path), labels)


def parse_diagram(text: str, file: str = "<diagram>", labels: Mapping[str, str] = NO_LABELS) -> Diagram:
    """A `ref` is looked for beside `file`. Raises SourceError."""
    return build_diagram(parse_sheet(text, file), cache(_read_sheet), labels)


def parse_sheet(text: str, file: str) -> Sheet:
    """The statements as they are written. Raises SourceError."""
    if len(text) > MOST_BYTES:
        raise SourceError(f"the diagram is larger than {MOST_BYTES:,} bytes", file)
    suffix = Path(file).suffix.lower()
    if suffix in MARKDOWN_SUFFIXES or text.lstrip().startswith("```"):
        text = only_diagram(text, file)
    header = _HEADER.search(text)
    is_plantuml = header[1] == "@startuml" if header else suffix in PLANTUML_SUFFIXES
    return (parse_plantuml if is_plantuml else parse_mermaid)(text, file)


def _read_sheet(path: Path) -> Sheet:
    return parse_sheet(read_text(path, MOST_BYTES), str(path))
