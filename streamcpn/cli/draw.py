"""`streamcpn draw`: a protocol's net as a picture."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamcpn.errors import StreamCPNError
from streamcpn.net.model import Net
from streamcpn.notation.draw.dot import to_dot
from streamcpn.notation.draw.mermaid import to_mermaid
from streamcpn.notation.draw.svg import to_svg
from streamcpn.notation.pnml import to_pnml
from streamcpn.notation.protocols import load_protocol
from streamcpn.topology.loader import load_topology


class Format(StrEnum):
    SVG = "svg"
    DOT = "dot"
    MERMAID = "mermaid"
    PNML = "pnml"


_WRITERS = {Format.SVG: to_svg, Format.DOT: to_dot, Format.MERMAID: to_mermaid}
_SUFFIXES = {".svg": "svg", ".dot": "dot", ".gv": "dot", ".mmd": "mermaid", ".pnml": "pnml"}


def run(
    protocol: Annotated[
        str, typer.Argument(metavar="PROTOCOL", help="A protocol's file, or its name in the topology.")
    ],
    topology: Annotated[
        str, typer.Option("--topology", "-t", metavar="NAME|PATH", help="Where to look the name up.")
    ] = "fipa",
    out: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
    kind: Annotated[
        Format | None, typer.Option("--format", "-f", help="By default as FILE ends, or else svg.")
    ] = None,
    exceptions: Annotated[bool, typer.Option(help='Show the "at any time" blocks, to one side.')] = True,
) -> None:
    """Draw a protocol's Petri net as SVG, DOT or Mermaid, or export it as PNML."""
    kind = kind or (_format_of(out) if out else Format.SVG)
    if kind is Format.PNML and not exceptions:
        raise StreamCPNError("--no-exceptions is for pictures; PNML always holds the whole net")
    net = _net(protocol, topology)
    picture = (to_pnml(net) if kind is Format.PNML else _WRITERS[kind](net, exceptions)).encode()
    if out is None:
        sys.stdout.buffer.write(picture)
        return
    try:
        if _is_protocol(out, Path(protocol)):
            raise StreamCPNError(f"{out} holds a protocol, which this would overwrite; choose another name")
        out.write_bytes(picture)
    except OSError as error:
        raise StreamCPNError(f"{out}: cannot write the picture: {error.strerror}") from error


def _is_protocol(out: Path, source: Path) -> bool:
    if not out.is_file():
        return False
    if source.is_file() and out.samefile(source):
        return True
    return out.suffix.lower() == ".mmd" and out.read_bytes()[:9] not in (b"", b"flowchart")


def _format_of(out: Path) -> Format:
    if out.suffix.lower() not in _SUFFIXES:
        endings = ", ".join(_SUFFIXES)
        raise StreamCPNError(f"--output {out}: end the file's name in one of {endings}, or give --format")
    return Format(_SUFFIXES[out.suffix.lower()])


def _net(protocol: str, topology: str) -> Net:
    if Path(protocol).is_file():
        return load_protocol(Path(protocol))[0]
    loaded = load_topology(topology)
    if found := loaded.rules.named(protocol):
        return found.net
    names = ", ".join(each.name for each in loaded.rules.protocols)
    raise StreamCPNError(f"{protocol} is neither a file nor a protocol of {loaded.name}, which has {names}")
