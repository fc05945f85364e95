"""`streamcpn dashboard`: a web page fed from the output topics."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from streamcpn.broker.connection import Connection
from streamcpn.cli.kafka_options import (
    DEFAULT_APP_ID,
    AppId,
    ProtocolFile,
    TopologyName,
    duration,
    kafka_options,
    option,
)
from streamcpn.notation.text import read_text
from streamcpn.topology.loader import load_topology


def _own(name: str, text: str, **more: Any) -> Any:
    """An option that the worker lacks, or means otherwise."""
    variable = "STREAMCPN_DASHBOARD_" + name.partition("/")[0].upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=text, **more)


@kafka_options
def run(
    connection: Connection,
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    app_id: AppId = DEFAULT_APP_ID,
    data_dir: Annotated[
        Path, option("data-dir", "For its database, which it can rebuild from the topics.", metavar="DIR")
    ] = Path("streamcpn-data"),
    web_host: Annotated[
        str, option("web-host", "Any but loopback needs a token or --no-auth.", metavar="ADDRESS")
    ] = "127.0.0.1",
    web_port: Annotated[int, option("web-port", "0 takes a free one.", min=0, max=65535, metavar="N")] = 8080,
    token_file: Annotated[
        Path | None, _own("token-file", "The password; or set STREAMCPN_DASHBOARD_TOKEN.", metavar="FILE")
    ] = None,
    no_auth: Annotated[bool, _own("no-auth", "Let in whoever can reach the port.")] = False,
    retention: Annotated[
        str, _own("retention", "How long ended conversations and violations are kept.", metavar="DURATION")
    ] = "7d",
    max_megabytes: Annotated[
        int, _own("max-megabytes", "Past this size the oldest are dropped sooner.", min=1, metavar="N")
    ] = 2048,
    search_input: Annotated[
        bool,
        _own("search-input/--no-search-input", "Look in the input topics for a conversation's messages."),
    ] = True,
) -> None:
    """Serve a web page of the monitor's conversations and violations."""
    # Only now, so that `streamcpn --help` does not wait for the web server's imports.
    from streamcpn.web.dashboard import Listener, run_dashboard
    from streamcpn.web.evidence import Evidence
    from streamcpn.web.history.retention import Retention

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("kafka").propagate = False
    token = read_text(token_file, 4096).strip() if token_file else os.environ.get("STREAMCPN_DASHBOARD_TOKEN")
    loaded = load_topology(topology, protocol)
    run_dashboard(
        loaded,
        connection,
        app_id,
        data_dir,
        Retention(duration("retention", retention), max_megabytes * 2**20),
        Listener(web_host, web_port, token, no_auth),
        Evidence(loaded, connection, app_id, with_content=topology is not None) if search_input else None,
        lambda address: print(f"The dashboard is at {address}", file=sys.stderr, flush=True),
    )
