"""`streamcpn compare`."""

import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from streamcpn.broker.connection import Connection
from streamcpn.cli import replay_options as shared
from streamcpn.cli.ink import Ink, Piece
from streamcpn.cli.kafka_options import DEFAULT_APP_ID, AppId, ProtocolFile, TopologyName, security_options
from streamcpn.cli.progress_bar import progress_bar
from streamcpn.cli.replay_text import show_caveats, verdict
from streamcpn.replay import Replay, Sources
from streamcpn.replay.comparison import Change, Verdict, changes
from streamcpn.replay.drafts import PROTOCOL_SUFFIXES, with_draft
from streamcpn.replay.summary import counted
from streamcpn.topology.loader import load_topology


@security_options
def run(
    sources: shared.SourceNames,
    connection: Connection,
    changed: Annotated[
        str,
        typer.Option(
            "--with",
            metavar="NAME|PATH",
            help="The topology to try; or a protocol file, in place of the protocol with its title.",
        ),
    ],
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    start: shared.From = None,
    until: shared.Until = None,
    finalize: shared.Finalize = False,
    look_back: shared.LookBack = None,
    output: Annotated[
        shared.Output, typer.Option("--output", "-o", help="jsonl: a record for each change.")
    ] = shared.Output.text,
    app_id: AppId = DEFAULT_APP_ID,
) -> None:
    """List the conversations whose verdict a change of protocol would change.

    Exits with 0 if no verdict changes, 1 if one does, and 2 if it could not run.
    """
    window = shared.window_of(start, until, finalize, look_back)
    old = load_topology(topology, protocol)
    if Path(changed).suffix.lower() not in PROTOCOL_SUFFIXES:
        new = load_topology(changed)
    elif protocol:
        new = load_topology(topology, Path(changed))
    else:
        new = with_draft(old, topology, Path(changed))
    with ExitStack() as stack:
        history = Sources(sources, old, connection, app_id, also=new)
        history.keep_pipes(stack)
        with progress_bar() as progress:
            before, after = (
                stack.enter_context(Replay(history, each, window, progress=progress)) for each in (old, new)
            )
        if output is shared.Output.text:
            ink = Ink(sys.stdout)
            outcomes = _show_changes(ink, changes(before, after))
        else:
            ink, outcomes = Ink(sys.stderr), Counter()
            for change in changes(before, after):
                sys.stdout.buffer.write(msgspec.json.encode(change) + b"\n")
                outcomes[_outcome(change)] += 1
        _show_totals(ink, before, after, outcomes)
    raise typer.Exit(1 if outcomes else 0)


def _outcome(change: Change) -> str:
    if bool(change.before.errors) == bool(change.after.errors):
        return "judged differently"
    if not change.after.statuses:
        return "no longer heard"
    return "newly failing" if change.after.errors else "newly passing"


def _show_changes(ink: Ink, found: Iterable[Change]) -> Counter[str]:
    outcomes: Counter[str] = Counter()
    for change in found:
        outcome = _outcome(change)
        outcomes[outcome] += 1
        style = {"newly failing": "error", "newly passing": "good"}.get(outcome, "warning")
        ink.line((outcome, style), " ", (change.conversation_id, "name"))
        ink.line("  ", (f"{_described(change.before)} -> {_described(change.after)}", "faint"))
        for sign, violations in ((("-", "good"), change.removed), (("+", "error"), change.added)):
            for each in violations:
                ink.line("  ", sign, f" {each.severity} {each.kind} at step {each.step}: {each.summary}")
        ink.line()
    return outcomes


def _described(side: Verdict) -> str:
    statuses = [
        f"{n:,} {status}" if len(side.statuses) > 1 else status
        for status, n in Counter(side.statuses).items()
    ]
    faults = [counted(n, noun) for n, noun in ((side.errors, "error"), (side.warnings, "warning")) if n]
    return ", ".join(statuses + faults) or "not heard"


def _show_totals(ink: Ink, before: Replay, after: Replay, outcomes: Counter[str]) -> None:
    show_caveats(ink, after)
    for label, replay in (("Before", before), ("After", after)):
        ink.field(label, *verdict(replay.summary), indent=0, width=9)
    said: Piece = ", ".join(f"{n:,} {outcome}" for outcome, n in outcomes.most_common()) or ("none", "good")
    ink.field("Changes", said, indent=0, width=9)
