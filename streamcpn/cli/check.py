"""`streamcpn check`."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from streamcpn.errors import LimitExceededError, SourceError, StreamCPNError
from streamcpn.net.model import Net
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.protocols import load_protocol
from streamcpn.notation.verify.findings import Finding, few
from streamcpn.notation.verify.verifier import MOST_STATES, verify
from streamcpn.terminal import printable
from streamcpn.topology.loader import load_topology

_FOUND_ERRORS, _COULD_NOT_RUN = 1, 2
_TOPOLOGY_SUFFIXES = ("", ".yaml", ".yml")
_COLOURS = {"error": "red", "warning": "yellow", "info": "cyan"}
_STEPS_SHOWN = 12


class Output(StrEnum):
    text = "text"
    jsonl = "jsonl"


def run(
    targets: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE|TOPOLOGY...", help="Diagrams, PNML nets, or topologies by name or path."
        ),
    ],
    output: Annotated[
        Output, typer.Option("--output", "-o", help="jsonl: one record for each finding.")
    ] = Output.text,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 for warnings too.")] = False,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Leave out findings of severity info.")
    ] = False,
    max_states: Annotated[
        int, typer.Option(min=1, metavar="N", help="Refuse a protocol with more states.")
    ] = MOST_STATES,
) -> None:
    """Parse and verify protocols: deadlocks, dead messages, ambiguity, unbound names and more."""
    counts: Counter[str] = Counter()
    told: set[object] = set()
    for target in targets:
        for found in _check(target, max_states, counts):
            # Protocols that share a file share its findings.
            if (fault := (found.file, found.line, found.summary)) in told:
                continue
            told.add(fault)
            counts[found.severity] += 1
            if quiet and found.severity == "info":
                continue
            if output == Output.jsonl:
                sys.stdout.buffer.write(msgspec.json.encode(found) + b"\n")
            else:
                typer.echo(_text(found))
    typer.echo(_summary(counts), err=output == Output.jsonl)
    if counts["refused"]:
        raise typer.Exit(_COULD_NOT_RUN)
    if counts["error"] or (strict and counts["warning"]):
        raise typer.Exit(_FOUND_ERRORS)


def _check(target: str, max_states: int, counts: Counter[str]) -> Iterator[Finding]:
    """A mistake at a line is a finding. What cannot be read at all, or is past a limit, is refused."""

    def refuse(reason: str) -> None:
        counts["refused"] += 1
        typer.echo(f"streamcpn: {printable(reason, keep=chr(10))}", err=True)

    try:
        protocols = _protocols(target)
    except StreamCPNError as error:
        if isinstance(error, SourceError) and error.line:
            yield Finding(
                kind="syntax",
                severity="error",
                file=error.file,
                line=error.line,
                summary=error.reason,
                hint=error.hint,
            )
        else:
            refuse(str(error))
        return
    for net, diagram, file in protocols:
        try:
            verdict = verify(net, diagram, str(file), max_states)
        except LimitExceededError as error:
            refuse(f"{file}: {net.name} was not verified: {error}\n  hint: raise --max-states")
        else:
            counts.update(protocol=1, state=verdict.states)
            yield from verdict.findings


def _protocols(target: str) -> list[tuple[Net, Diagram | None, Path]]:
    path = Path(target)
    if path.suffix.lower() not in _TOPOLOGY_SUFFIXES and not os.path.isdir(path):
        return [(*load_protocol(path), path)]
    topology = load_topology(target)
    return [
        (each.net, topology.diagrams[each.name], topology.files[each.name])
        for each in topology.rules.protocols
    ]


def _text(found: Finding) -> str:
    place = printable(_shown(found.file, found.line))
    severity = typer.style(found.severity, fg=_COLOURS[found.severity], bold=True)
    details = []
    if found.trace:
        steps = [str(step) for step in found.trace]
        if len(steps) > _STEPS_SHOWN:
            steps[2 : 3 - _STEPS_SHOWN] = [f"({len(steps) - _STEPS_SHOWN + 1} more)"]
        details.append(f"trace: {'; '.join(steps)}")
    elif found.trace is not None:
        details.append("trace: at the start")
    if found.also:
        lines = [
            f"line {each.line}" if each.file == found.file else _shown(each.file, each.line)
            for each in found.also
        ]
        details.append(f"also:  {few(lines)}")
    details += [f"hint:  {found.hint}"] if found.hint else []
    source = " in ".join(filter(None, (found.kind, found.protocol)))
    head = f"{place}: {severity}: {printable(f'{found.summary} [{source}]')}"
    return "\n    ".join((head, *map(printable, details)))


def _shown(file: str, line: int | None) -> str:
    return file.removeprefix(os.getcwd() + os.sep) + (f":{line}" if line else "")


def _summary(counts: Counter[str]) -> str:
    def many(noun: str) -> str:
        return f"{counts[noun]:,} {noun}{'s' * (counts[noun] != 1)}"

    found = f"{many('error')}, {many('warning')}, {counts['info']} info"
    refused = f", {counts['refused']} not checked" if counts["refused"] else ""
    return f"Verified {many('protocol')} ({many('state')}): {found}{refused}"
