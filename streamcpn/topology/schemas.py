"""The files of schemas/, made from the models that run: `python -m streamcpn.topology.schemas FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec
import yaml

from streamcpn.topology.spec import OutputTopics, TopologySpec
from streamcpn.wire.assembly import LONGEST_NAME
from streamcpn.wire.records import FORMAT_VERSION, DeadLetterRecord, StateRecord, ViolationRecord
from streamcpn.wire.spec import SourceSpec

Json = dict[str, Any]
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_RECORDS = {"violation": ViolationRecord, "state": StateRecord, "dead-letter": DeadLetterRecord}
_KEYED = {"kafka": {"key": {"type": "string", "description": "The conversation's id."}}}


def schema_files() -> dict[str, str]:
    schemas = {"topology": _topology(), "message": _message()}
    schemas |= {name: msgspec.json.schema(record) for name, record in _RECORDS.items()}
    files = {
        f"{name}.schema.json": json.dumps(_DIALECT | each, indent=2) + "\n" for name, each in schemas.items()
    }
    return files | {"asyncapi.yaml": yaml.safe_dump(json.loads(json.dumps(_asyncapi())), sort_keys=False)}


def _topology() -> Json:
    return TopologySpec.model_json_schema() | {"title": "StreamCPN topology"}


def _message() -> Json:
    name = {"type": ["string", "number", "null"], "maxLength": LONGEST_NAME}
    names = {"anyOf": [name, {"type": "array", "items": name}]}
    time = {
        "type": ["string", "number", "null"],
        "description": "ISO 8601, FIPA's form, or a count since 1970.",
    }
    properties = {
        **dict.fromkeys(
            ("conversation_id", "performative"), name | {"type": ["string", "number"], "minLength": 1}
        ),
        **dict.fromkeys(("sender", "protocol", "reply_with", "in_reply_to", "message_id"), name),
        **dict.fromkeys(("receivers", "receiver", "reply_to"), names),
        **dict.fromkeys(("timestamp", "reply_by", "received_at"), time),
        "content": {},
        "fields": {"type": ["object", "null"]},
    }
    return {
        "title": "Message",
        "description": "The default input, which needs no mapping.",
        "type": "object",
        "properties": properties,
        "required": ["conversation_id", "performative"],
    }


def _asyncapi() -> Json:
    payloads, components = msgspec.json.schema_components(
        _RECORDS.values(), ref_template="#/components/schemas/{name}"
    )
    topics = OutputTopics()
    addresses = (topics.violations, topics.states, topics.dead_letters)
    channels = {"message": _channel(SourceSpec().topics[0], "message")}
    messages: Json = {"message": {"payload": _message()}}
    for name, address, payload in zip(_RECORDS, addresses, payloads, strict=True):
        channels[name] = _channel(address, name)
        messages[name] = {"payload": payload} | ({} if name == "dead-letter" else {"bindings": _KEYED})
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "StreamCPN",
            "version": str(FORMAT_VERSION),
            "description": "A worker's default topics. Read the outputs with isolation.level=read_committed.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": {
            f"{_action(name)}-{name}": {"action": _action(name), "channel": {"$ref": f"#/channels/{name}"}}
            for name in channels
        },
        "components": {"messages": messages, "schemas": components},
    }


def _action(channel: str) -> str:
    return "send" if channel in _RECORDS else "receive"


def _channel(address: str, message: str) -> Json:
    return {
        "address": address,
        "parameters": {"app_id": {"description": "The worker's --app-id."}},
        "messages": {message: {"$ref": f"#/components/messages/{message}"}},
    }


if __name__ == "__main__":
    for file, text in schema_files().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
