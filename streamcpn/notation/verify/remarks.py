"""What the reader left out or took in a certain way, as findings."""

from collections.abc import Iterator

from streamcpn.notation.diagram import Diagram
from streamcpn.notation.verify.findings import Finding, finding

_MAY_MEAN_MORE = frozenset(
    {"prose-label", "prose-heading", "prose-note", "prose-ref", "cut-off", "not-mermaid"}
    | {"undeclared-participant", "unused-label"}
)


def remarks_on(diagram: Diagram) -> Iterator[Finding]:
    """A diagram with prose on one arrow has it on most, so those are one finding."""
    labels = [each for each in diagram.remarks if each.code == "prose-label"]
    for each in [*labels[:1], *(each for each in diagram.remarks if each.code != "prose-label")]:
        lines = [label.where for label in labels] if each.code == "prose-label" else [each.where]
        yield finding(each.code, "warning" if each.code in _MAY_MEAN_MORE else "info", lines, each.text)
