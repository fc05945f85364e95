"""`streamcpn replay`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from streamcpn.broker.connection import Connection
from streamcpn.cli import replay_options as shared
from streamcpn.cli.ink import Ink
from streamcpn.cli.kafka_options import DEFAULT_APP_ID, AppId, ProtocolFile, TopologyName, security_options
from streamcpn.cli.progress_bar import progress_bar
from streamcpn.cli.replay_text import show_caveats, show_results, verdict
from streamcpn.errors import StreamCPNError
from streamcpn.replay import Replay, Sources
from streamcpn.replay.scratch import room_needed
from streamcpn.topology.loader import load_topology


@security_options
def run(
    sources: shared.SourceNames,
    connection: Connection,
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    start: shared.From = None,
    until: shared.Until = None,
    finalize: shared.Finalize = False,
    look_back: shared.LookBack = None,
    conversation: Annotated[
        str | None, typer.Option("--conversation", "-c", metavar="ID", help="Judge only this conversation.")
    ] = None,
    output: Annotated[
        shared.Output, typer.Option("--output", "-o", help="jsonl: every violation, then each last state.")
    ] = shared.Output.text,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a self-contained report.")
    ] = None,
    dead_letters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every unread record here, as JSON Lines.")
    ] = None,
    app_id: AppId = DEFAULT_APP_ID,
) -> None:
    """Judge recorded traffic from files or topics.

    Exits with 0 if there is no error, 1 if a violation is an error, and 2 if it could not run.
    """
    window = shared.window_of(start, until, finalize, look_back)
    loaded = load_topology(topology, protocol)
    for target in filter(None, (html, dead_letters)):
        check_target(target, [*sources, *map(str, loaded.files.values())])
    with progress_bar() as progress:
        replay = Replay(Sources(sources, loaded, connection, app_id), loaded, window, conversation, progress)
        if html:
            write_html(html, replay)
    with replay, room_needed():
        if dead_letters:
            _write_dead_letters(dead_letters, replay)
        aside = Ink(sys.stderr)
        if output is shared.Output.text:
            show_results(Ink(sys.stdout), replay)
        else:
            sys.stdout.buffer.writelines(line + b"\n" for line in replay.lines())
            sys.stdout.buffer.flush()
            if replay.summary.unread or replay.summary.notes or replay.summary.earlier_errors:
                show_caveats(aside, replay)
                aside.line(*verdict(replay.summary))
        sys.stdout.flush()
        if html:
            aside.line(f"Wrote {html}")
    raise typer.Exit(1 if replay.summary.errors else 0)


def write_html(path: Path, replay: Replay) -> None:
    # The web package is slow to import, and most replays have no need of it.
    from streamcpn.web.report import write_report

    names = (name if "://" in name else Path(name).name for name in replay.sources.names)
    write_report(path, replay.topology, replay.every_step(), source=", ".join(names))


def check_target(target: Path, inputs: list[str]) -> None:
    """Before the work, which may be long."""
    if os.path.isdir(target) or not os.path.isdir(target.parent):
        reason = "it is a folder" if os.path.isdir(target) else f"there is no folder {target.parent}"
        raise StreamCPNError(f"cannot write {target}: {reason}")
    if os.path.isfile(target) and any(os.path.exists(each) and target.samefile(each) for each in inputs):
        raise StreamCPNError(f"cannot write {target}: it is an input of this replay")


def _write_dead_letters(path: Path, replay: Replay) -> None:
    try:
        with path.open("wb") as file:
            file.writelines(
                replay.topology.records.dead_letter(each) + b"\n" for each in replay.history.unread
            )
    except OSError as error:
        raise StreamCPNError(f"cannot write {path}: {error.strerror}") from error
