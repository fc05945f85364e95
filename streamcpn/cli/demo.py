"""`streamcpn demo`."""

import os
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from streamcpn.cli.ink import Ink
from streamcpn.cli.replay import check_target, write_html
from streamcpn.cli.replay_text import show_results
from streamcpn.errors import StreamCPNError
from streamcpn.replay import Replay, Window
from streamcpn.topology.catalogue import BUILT_INS, built_in_names
from streamcpn.topology.loader import DEFAULT_TOPOLOGY

REPORT = Path("streamcpn-demo.html")


def run(
    topology: Annotated[
        str,
        typer.Option("--topology", "-t", metavar="NAME", help="The built-in topology whose sample to judge."),
    ] = DEFAULT_TOPOLOGY,
    html: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Where the report goes. By default {REPORT}."),
    ] = None,
) -> None:
    """Judge a shipped example from end to end, with no broker."""
    samples = {name: file for name in built_in_names() for file in (BUILT_INS / name).glob("sample.*")}
    if topology not in samples:
        raise StreamCPNError(f"there is no sample for {topology}; try -t with one of {', '.join(samples)}")
    sample = min(os.path.relpath(samples[topology]), str(samples[topology]), key=len)
    if html:
        check_target(html, [sample])
    elif os.access(REPORT if REPORT.exists() else REPORT.parent, os.W_OK):
        html = REPORT
    else:
        handle, name = tempfile.mkstemp(prefix="streamcpn-demo-", suffix=".html")
        os.close(handle)
        html = Path(name)
    ink = Ink(sys.stdout)
    with Replay(sample, topology, Window(finalize=True)) as replay:
        write_html(html, replay)
        arguments = [sample, *(("-t", topology) if topology != DEFAULT_TOPOLOGY else ()), "--finalize"]
        ink.line((f"{replay.topology.description.strip()} Sample traffic, with faults in it:", "faint"))
        ink.line(("$ ", "faint"), (shlex.join(["streamcpn", "replay", *arguments]), "strong"))
        ink.line()
        show_results(ink, replay)
        ink.line()
        ink.field("Report", (html.absolute().as_uri(), "name"), indent=0)
        if first := next(replay.violations(), None):
            explain = ["streamcpn", "explain", *arguments, "-c", first.conversation_id]
            ink.field("Why?", shlex.join(explain), indent=0)
        ink.field("Your own", "streamcpn replay FILE, or streamcpn init for a protocol of your own", indent=0)
