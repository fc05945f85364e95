"""`streamcpn explain`."""

import sys
from enum import StrEnum
from typing import Annotated

import msgspec
import typer

from streamcpn.broker.connection import Connection
from streamcpn.cli import replay_options as shared
from streamcpn.cli.explain_mermaid import mermaid
from streamcpn.cli.explain_text import show_story
from streamcpn.cli.ink import Ink
from streamcpn.cli.kafka_options import DEFAULT_APP_ID, AppId, ProtocolFile, TopologyName, security_options
from streamcpn.cli.progress_bar import progress_bar
from streamcpn.cli.replay_text import show_caveats
from streamcpn.errors import StreamCPNError
from streamcpn.replay import Replay, Sources
from streamcpn.replay.story import story_of
from streamcpn.topology.loader import load_topology


class Output(StrEnum):
    text = "text"
    mermaid = "mermaid"
    jsonl = "jsonl"


@security_options
def run(
    sources: shared.SourceNames,
    connection: Connection,
    conversation: Annotated[str, typer.Option("--conversation", "-c", metavar="ID", help="Its id.")],
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    start: shared.From = None,
    until: shared.Until = None,
    finalize: shared.Finalize = False,
    look_back: shared.LookBack = None,
    output: Annotated[
        Output,
        typer.Option(
            "--output", "-o", help="mermaid: a diagram for a ticket. jsonl: the records of each step."
        ),
    ] = Output.text,
    app_id: AppId = DEFAULT_APP_ID,
) -> None:
    """Tell one conversation step by step, with what was expected where it went wrong.

    Exits with 0 whatever the verdict, and with 2 if it could not run.
    """
    window = shared.window_of(start, until, finalize, look_back)
    loaded = load_topology(topology, protocol)
    with progress_bar() as progress:
        replay = Replay(Sources(sources, loaded, connection, app_id), loaded, window, conversation, progress)
    with replay, story_of(replay) as moments:
        if (replay.summary.passed_over and not replay.summary.conversations) or not any(
            True for _ in moments
        ):
            raise StreamCPNError(
                f"{conversation} may have begun before the history read, so it cannot be judged\n"
                "  hint: read from further back, with an earlier --from or a longer --look-back"
            )
        if output is Output.text:
            show_story(Ink(sys.stdout), moments)
        elif output is Output.mermaid:
            sys.stdout.buffer.write(mermaid(moments).encode())
        else:
            for moment in moments:
                for record in (*moment.violations, moment.state):
                    sys.stdout.buffer.write(msgspec.json.encode(record) + b"\n")
        sys.stdout.flush()
        show_caveats(Ink(sys.stderr), replay, whole_story=True)
