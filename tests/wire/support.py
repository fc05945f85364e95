"""Records, files and topologies for the tests of reading."""

import json
from functools import cache

from msgspec import structs

from streamcpn.monitor.monitor import Monitor
from streamcpn.net.message import Message, Origin
from streamcpn.topology.loader import load_topology
from streamcpn.wire.files import read_file
from streamcpn.wire.raw import RawRecord, Unreadable

ORIGIN = Origin(topic="t", partition=0, offset=7)
CLEAN = {
    "conversation_id": "c1",
    "performative": "request",
    "sender": "a",
    "receivers": ["b"],
    "timestamp": "2026-01-05T10:00:00Z",
}


@cache
def fipa():
    return load_topology("fipa")


def record(value, key=None, time=None, **headers):
    data = value if value is None or isinstance(value, bytes) else json.dumps(value).encode()
    return RawRecord(data, key, [(name, text.encode()) for name, text in headers.items()], time, ORIGIN)


def topology(folder, text, arrows="A->>B: request\nB->>A: inform"):
    (folder / "p.mmd").write_text(f"sequenceDiagram\n{arrows}\n")
    (folder / "topology.yaml").write_text(f"{text}\nprotocols: [p.mmd]\ndefault_protocol: p\n")
    return load_topology(folder)


def read(folder, data, using=None):
    """The messages and the unreadable parts of a file with these bytes."""
    (folder / "input").write_bytes(data.encode() if isinstance(data, str) else data)
    got = list(read_file(folder / "input", using or fipa()))
    return [each for each in got if isinstance(each, Message)], [
        each for each in got if isinstance(each, Unreadable)
    ]


def placeless(messages):
    return [structs.replace(each, origin=Origin(), lane="") for each in messages]


def judged(messages, using=None, every_step=False):
    monitor = Monitor((using or fipa()).rules, every_step=every_step)
    monitor.feed(sorted((each for each in messages if isinstance(each, Message)), key=lambda each: each.time))
    monitor.finalize()
    return monitor.take()


def lines(values):
    return "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in values)
