"""The one sequence diagram of a Markdown page."""

import re
from collections.abc import Iterator

from streamcpn.errors import SourceError

_FENCE = re.compile(r"\s*(`{3,}|~{3,})\s*\{?(\w*).*")
_DIAGRAM = re.compile(r"^[ \t]*(?:sequenceDiagram|@startuml)", re.MULTILINE)


def diagram_blocks(text: str) -> Iterator[tuple[int, str]]:
    """Each fenced sequence diagram, with the line of its fence."""
    fence, start, is_diagram = "", 0, False
    lines = text.split("\n")
    for number, line in enumerate([*lines, None], 1):
        found = _FENCE.fullmatch(line or "")
        if not fence and found:
            fence, start, is_diagram = found[1], number, found[2].lower() in ("mermaid", "plantuml", "puml")
        elif fence and (line is None or (found and found[1].startswith(fence) and not found[2])):
            fence, body = "", "\n".join(lines[start : number - 1])
            if is_diagram and _DIAGRAM.search(body):
                yield start, body


def only_diagram(text: str, file: str) -> str:
    """The diagram's text, on the lines that it has in the page. Raises SourceError."""
    blocks = list(diagram_blocks(text))
    if not blocks:
        raise SourceError("the page holds no sequence diagram", file, 1, "put one in a ```mermaid block")
    if blocks[1:]:
        reason = f"the page holds {len(blocks)} sequence diagrams, and a protocol is one"
        raise SourceError(reason, file, blocks[1][0], "give each a file of its own")
    start, body = blocks[0]
    return "\n" * start + body
