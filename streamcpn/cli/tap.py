"""`streamcpn tap`."""

import os
import re
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from streamcpn.broker.connection import Connection
from streamcpn.cli.kafka_options import DEFAULT_APP_ID, AppId, duration, option, security_options
from streamcpn.errors import StreamCPNError
from streamcpn.tap.copier import Copier, Session, Sink
from streamcpn.tap.relay import relay
from streamcpn.tap.sinks import FileSink, TopicSink
from streamcpn.terminal import printable
from streamcpn.times import SECOND

_SECRETS = ("STREAMCPN_SASL_PASSWORD", "STREAMCPN_TLS_KEY_PASSWORD")
_TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")
_STDERR = 2


@security_options
def run(
    command: Annotated[list[str], typer.Argument(metavar="-- COMMAND...", help="The server's command line.")],
    connection: Connection,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Append the copies to this file.")
    ] = None,
    broker: Annotated[
        str | None, option("broker", "Copy to a topic here.", panel="Kafka", metavar="HOST:PORT")
    ] = None,
    app_id: AppId = DEFAULT_APP_ID,
    topic: Annotated[
        str | None, typer.Option(metavar="NAME", help="In place of the app's messages topic.")
    ] = None,
    session: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The conversation's id, unique to this run. By default a UUID."),
    ] = None,
    client: Annotated[str, typer.Option(metavar="NAME", help="What verdicts call the client.")] = "client",
    server: Annotated[str, typer.Option(metavar="NAME", help="What verdicts call the server.")] = "server",
    linger: Annotated[
        str, typer.Option(metavar="DURATION", help="How long to wait for copies once the server has ended.")
    ] = "1500ms",
) -> None:
    """Run a stdio MCP server, pass its bytes through, and copy each message to a file or topic."""
    patience = duration("linger", linger) / SECOND
    if not (client and server) or client == server:
        raise StreamCPNError("--client and --server need two different names")
    if topic and not broker:
        raise StreamCPNError("--topic needs --broker HOST:PORT")
    sinks: list[Sink] = []
    if broker:
        topic = topic or f"{app_id}.messages"
        if not _TOPIC_NAME.fullmatch(topic):
            raise StreamCPNError(f"{topic!r} cannot name a topic: use letters, digits, '.', '_' and '-'")
        sinks.append(TopicSink(connection.at(broker), topic, _warn))
    if output:
        sinks.append(FileSink(output))
    if not sinks:
        raise StreamCPNError("say where the copies go: --output FILE, --broker HOST:PORT, or both")
    copiers = [Copier(sink, _warn) for sink in sinks]
    heard = Session(session or str(uuid.uuid4()), copiers)
    environment = {name: value for name, value in os.environ.items() if name not in _SECRETS}
    status = relay(command, environment, heard.listener(client, server), heard.listener(server, client))
    give_up = time.monotonic() + patience
    for copier in copiers:
        copier.finish(give_up - time.monotonic())
    # An orderly exit would wait for the Kafka client, which may be waiting for its broker.
    os._exit(status)


def _warn(text: str) -> None:
    lines = "\n".join(map(printable, text.splitlines()))
    with suppress(OSError):
        os.write(_STDERR, f"streamcpn tap: {lines}\n".encode())
