"""The dashboard's process: a reader of the topics, a listener to the workers, and the web server."""

import asyncio
import fcntl
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from streamcpn.broker.connection import Connection
from streamcpn.errors import StreamCPNError
from streamcpn.topology.model import Topology
from streamcpn.web.access import check_exposure
from streamcpn.web.api import Api
from streamcpn.web.evidence import Evidence
from streamcpn.web.feed import Feed
from streamcpn.web.history.database import Database
from streamcpn.web.history.retention import Retention
from streamcpn.web.server import application, serve
from streamcpn.web.workers import Workers


@dataclass(frozen=True)
class Listener:
    host: str
    port: int
    token: str | None
    no_auth: bool


def run_dashboard(
    topology: Topology,
    connection: Connection,
    app_id: str,
    data_dir: Path,
    retention: Retention,
    listener: Listener,
    evidence: Evidence | None,
    started: Callable[[str], None],
) -> None:
    """Until SIGINT or SIGTERM. It starts without Kafka, and says on its page what is wrong."""
    check_exposure(listener.host, listener.token, listener.no_auth)
    outputs = topology.output_topics(app_id)
    topics = list(dict.fromkeys((outputs.violations, outputs.states, outputs.dead_letters)))
    path = data_dir / f"dashboard-{quote(app_id, safe='')}.sqlite"
    with _alone_with(path):
        database = Database(path, f"{connection.broker} {' '.join(topics)}")
        feed = Feed(database, connection, topics, retention)
        workers = Workers(connection, app_id, topology.input_topics(app_id))

        def live() -> dict[str, Any]:
            known = {"app_id": app_id, "broker": connection.broker, "searches_input": evidence is not None}
            return known | {"feed": feed.status(), "monitor": workers.status()}

        api = Api(topology, database, live, lambda: workers.protocols, evidence)
        app = application(
            api, listener.token, listener.no_auth, lambda: feed.is_alive() and workers.is_alive()
        )
        feed.start()
        workers.start()
        try:
            asyncio.run(serve(app, listener.host, listener.port, started))
        finally:
            feed.stopping.set()
            workers.stopping.set()
            feed.join(2)


@contextmanager
def _alone_with(path: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(
                held.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB
            )
        except BlockingIOError:
            raise StreamCPNError(
                f"another dashboard is using {path}; give this one its own --data-dir"
            ) from None
        except OSError as error:
            raise StreamCPNError(f"--data-dir {path.parent}: cannot write there: {error.strerror}") from error
        yield
