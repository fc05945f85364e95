"""Traffic in the default input's form."""

import json
from pathlib import Path

from streamcpn.times import format_time
from tests.support.paths import DATA, TOPOLOGIES
from tests.support.traffic import at, messages

JADE = DATA / "jade/messages.jsonl"
SAMPLE = TOPOLOGIES / "fipa/sample.jsonl"


def iso(seconds):
    return format_time(at(seconds))


def objects(script, protocol="fipa-request", timed=True):
    """The script is that of `tests.support.traffic.messages`."""
    return [
        {
            "performative": each.performative,
            "sender": each.sender,
            "receivers": each.receivers,
            "conversation_id": each.conversation_id,
            "protocol": each.protocol,
            "reply_by": each.reply_by and format_time(each.reply_by),
            "message_id": each.message_id,
            "content": each.content,
            **({"timestamp": format_time(each.time)} if timed else {}),
        }
        for each in messages(script, protocol)
    ]


def write(traffic, name="log.jsonl", **options):
    rows = objects(traffic, **options) if isinstance(traffic, str) else traffic
    Path(name).write_text("".join(f"{row if isinstance(row, str) else json.dumps(row)}\n" for row in rows))
    return name


def without_origins(records):
    """What a file and a topic agree on."""
    for record in records:
        (record.get("message") or {}).pop("origin", None)
    return records
