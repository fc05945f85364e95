"""`streamcpn send`."""

from itertools import chain, islice
from typing import Annotated

import typer

from streamcpn.broker.connection import Connection
from streamcpn.broker.sending import Sender
from streamcpn.broker.topics import Wanted, ensure_topics, wanted_topics
from streamcpn.cli.kafka_options import (
    DEFAULT_APP_ID,
    AppId,
    ProtocolFile,
    ReplicationFactor,
    TopologyName,
    kafka_options,
    option,
)
from streamcpn.net.message import Origin
from streamcpn.terminal import printable
from streamcpn.topology.loader import load_topology
from streamcpn.wire.files import read_records

NOT_ALL_SENT = 1


@kafka_options
def run(
    connection: Connection,
    files: Annotated[
        list[str], typer.Argument(help="Files of messages; - is standard input.", metavar="FILE...")
    ],
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    app_id: AppId = DEFAULT_APP_ID,
    topic: Annotated[
        str | None, typer.Option(help="In place of the topology's input topics.", metavar="NAME")
    ] = None,
    keyed: Annotated[bool, option("keyed", "Key each record by its conversation id.")] = False,
    partitions: Annotated[
        int | None, option("partitions", "Of a new topic. Default: 4.", min=1, metavar="N")
    ] = None,
    replication_factor: ReplicationFactor = None,
) -> None:
    """Send files of messages to the input topic. Exits with 1 if a record could not be sent."""
    loaded, unsent = load_topology(topology, protocol), []
    inputs = [each for each in wanted_topics(loaded, app_id) if each.role == "input"]
    inputs = [Wanted(topic, "input")] if topic else inputs

    def report(origin: Origin, reason: str) -> None:
        unsent.append(origin)
        typer.echo(printable(f"{origin.file}:{origin.line}: not sent: {reason}"), err=True)

    # Every file is opened first, so that a mistyped name does not leave half of them sent.
    readers = [read_records(file, as_lines=loaded.reads_lines) for file in files]
    heads = [[] if file == "-" else list(islice(each, 1)) for file, each in zip(files, readers, strict=True)]
    with connection.admin() as admin:
        found = ensure_topics(admin, inputs, partitions, replication_factor)
    sender = Sender(loaded, app_id, {each.name: found[each.name] for each in inputs}, keyed, report)
    try:
        sender.send(connection, chain.from_iterable(map(chain, heads, readers)))
    finally:
        counts = sender.sent or {inputs[0].name: 0}
        said = ", ".join(f"{count:,} records to {name}" for name, count in counts.items())
        typer.echo(f"sent {said}" + (f"; {len(unsent):,} not sent" if unsent else ""), err=True)
    if unsent:
        raise typer.Exit(NOT_ALL_SENT)
