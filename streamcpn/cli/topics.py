"""`streamcpn topics`."""

from typing import Annotated, Literal

import msgspec
import typer

from streamcpn.broker.connection import Connection
from streamcpn.broker.topics import describe, ensure_topics, partition_count, problems, wanted_topics
from streamcpn.cli.kafka_options import (
    DEFAULT_APP_ID,
    AppId,
    Keyed,
    Partitions,
    ProtocolFile,
    ReplicationFactor,
    TopologyName,
    kafka_options,
)
from streamcpn.topology.loader import load_topology

UNFIT = 1


@kafka_options
def run(
    connection: Connection,
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    app_id: AppId = DEFAULT_APP_ID,
    create: Annotated[bool, typer.Option("--create", help="Create the missing ones.")] = False,
    partitions: Partitions = None,
    replication_factor: ReplicationFactor = None,
    keyed: Keyed = False,
    output: Annotated[Literal["text", "jsonl"], typer.Option("--output", "-o", help="The form.")] = "text",
) -> None:
    """List the topics that an app needs, check them, and create them. Exits with 1 if one is unfit."""
    wanted = wanted_topics(load_topology(topology, protocol), app_id, keyed)
    with connection.admin() as admin:
        if create:
            ensure_topics(admin, wanted, partitions, replication_factor)
        found = describe(admin, [each.name for each in wanted])
    width = max(len(each.name) for each in wanted)
    for each in wanted:
        have = found.get(each.name)
        count = have.partitions if have else each.partitions or partition_count(wanted, found, partitions)
        config = each.config | {key: have.config[key] for key in each.config if have and key in have.config}
        if output == "jsonl":
            row = {"name": each.name, "role": each.role, "exists": bool(have), "partitions": count}
            print(msgspec.json.encode(row | {"config": config}).decode())
        else:
            settings = " ".join(f"{key}={value}" for key, value in config.items())
            state = "exists" if have else "missing"
            print(f"{each.name:{width}}  {each.role:12}  {state:7}  partitions={count} {settings}".rstrip())
    if wrong := problems(wanted, found, partitions):
        typer.echo("\n".join(wrong), err=True)
        raise typer.Exit(UNFIT)
