"""`streamcpn worker`."""

import gc
from pathlib import Path
from typing import Annotated, Literal

from streamcpn.broker.connection import Connection
from streamcpn.cli.kafka_options import (
    DEFAULT_APP_ID,
    AppId,
    Keyed,
    Partitions,
    ProtocolFile,
    ReplicationFactor,
    TopologyName,
    duration,
    kafka_options,
    option,
)
from streamcpn.stream.settings import Settings
from streamcpn.times import SECOND
from streamcpn.topology.loader import load_topology


@kafka_options
def run(
    connection: Connection,
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    app_id: AppId = DEFAULT_APP_ID,
    data_dir: Annotated[
        Path | None,
        option("data-dir", "This worker's own copy of the state. Default: ./APP-ID-data.", metavar="DIR"),
    ] = None,
    web_host: Annotated[
        str, option("web-host", "Where /metrics, /healthz and /readyz listen.", metavar="ADDRESS")
    ] = "127.0.0.1",
    web_port: Annotated[
        int, option("web-port", "Their port; 0 takes a free one.", min=0, max=65535, metavar="N")
    ] = 6066,
    partitions: Partitions = None,
    replication_factor: ReplicationFactor = None,
    create_topics: Annotated[
        bool, option("create-topics/--no-create-topics", "Create the topics that are missing.")
    ] = True,
    keyed: Keyed = False,
    commit_interval: Annotated[
        str, option("commit-interval", "How often results are committed.", metavar="DURATION")
    ] = "100ms",
    cache_mb: Annotated[
        int, option("cache-mb", "Memory for all caches and buffers together.", min=16, metavar="N")
    ] = 384,
    standbys: Annotated[
        int, option("standbys", "Warm copies of each partition on other workers.", min=0, metavar="N")
    ] = 1,
    instance_id: Annotated[
        str | None,
        option("instance-id", "A lasting name, with which a quick restart moves nothing.", metavar="NAME"),
    ] = None,
    session_timeout: Annotated[
        str, option("session-timeout", "The silence after which a worker is replaced.", metavar="DURATION")
    ] = "10s",
    stuck_after: Annotated[
        str, option("stuck-after", "The standstill after which /healthz fails.", metavar="DURATION")
    ] = "5m",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], option("log-level", "The least that is logged.")
    ] = "info",
    log_format: Annotated[Literal["text", "json"], option("log-format", "Of standard error.")] = "text",
) -> None:
    """Follow the conversations on Kafka, and publish their states and violations."""
    gc.disable()  # Until the worker sets its own thresholds: starting makes no garbage worth the search.
    # Faust takes a second to import, which `--help` need not wait for.
    from streamcpn.stream.logs import logging_to_stderr
    from streamcpn.stream.worker import run_worker

    with logging_to_stderr(log_level, as_json=log_format == "json"):
        run_worker(
            Settings(
                topology=load_topology(topology, protocol),
                connection=connection,
                app_id=app_id,
                data_dir=data_dir or Path(f"{app_id}-data"),
                web_host=web_host,
                web_port=web_port,
                partitions=partitions,
                replication_factor=replication_factor,
                create_topics=create_topics,
                keyed=keyed,
                commit_interval=duration("commit-interval", commit_interval) / SECOND,
                cache_bytes=cache_mb * 2**20,
                standbys=standbys,
                instance_id=instance_id,
                session_timeout=duration("session-timeout", session_timeout) / SECOND,
                stuck_after=duration("stuck-after", stuck_after) / SECOND,
            )
        )
