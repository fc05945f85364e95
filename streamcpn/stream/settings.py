"""What a worker is told. Durations are seconds."""

from dataclasses import dataclass
from pathlib import Path

from streamcpn.broker.connection import Connection
from streamcpn.topology.model import Topology


@dataclass(frozen=True, kw_only=True)
class Settings:
    topology: Topology
    connection: Connection
    app_id: str
    data_dir: Path
    web_host: str
    web_port: int
    partitions: int | None
    replication_factor: int | None
    create_topics: bool
    keyed: bool
    commit_interval: float
    cache_bytes: int
    standbys: int
    instance_id: str | None
    session_timeout: float
    stuck_after: float
