"""The compacted topic `<app-id>.status`: how far the workers have got, and which protocols they run."""

import msgspec
from msgspec import Struct

from streamcpn.net.model import Net

FORMAT_VERSION = 1


class Progress(Struct, kw_only=True, tag_field="record", tag="progress"):
    """One partition's progress, renewed every few seconds while a worker has it. Times are microseconds."""

    topic: str
    partition: int
    at: int
    """The worker's wall clock."""
    lag: int
    """Offsets that are yet to be read."""
    input: bool
    """Whether the topic is an input, and not the repartition topic."""
    clock: int | None = None
    """The event time up to which verdicts are final. Only partitions that hold conversations have one."""
    waiting: int = 0
    """Messages that were read and wait for the clock."""
    format_version: int = FORMAT_VERSION

    @property
    def key(self) -> bytes:
        return f"progress/{self.topic}/{self.partition}".encode()


class ProtocolVersion(Struct, kw_only=True, tag_field="record", tag="protocol"):
    """Written by each worker as it starts."""

    name: str
    version: str
    net: Net
    format_version: int = FORMAT_VERSION

    @property
    def key(self) -> bytes:
        return f"protocol/{self.name}/{self.version}".encode()


def status_topic(app_id: str) -> str:
    return f"{app_id}.status"


def decode_status(value: bytes | None) -> Progress | ProtocolVersion | None:
    """None for a record that this release does not understand."""
    try:
        record: Progress | ProtocolVersion = msgspec.json.decode(
            value or b"", type=Progress | ProtocolVersion
        )
    except msgspec.DecodeError:
        return None
    return record if record.format_version <= FORMAT_VERSION else None
