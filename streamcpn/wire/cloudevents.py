"""CloudEvents on Kafka. Binary mode is turned into structured mode, so that one mapping serves both."""

from base64 import b64decode
from contextlib import suppress
from typing import Any

from streamcpn.wire.raw import DecodeError, RawRecord
from streamcpn.wire.values import as_text, parse_json

CLOUDEVENTS_MAPPING: dict[str, Any] = {
    "content": "value.data",
    "conversation_id": ["value.correlationid", "value.subject", "key"],
    "performative": "value.type",
    "sender": "value.source",
    "timestamp": "value.time",
    "message_id": {"join": ["value.source", "value.id"], "with": " "},
}


def parse_cloudevent(record: RawRecord) -> Any:
    headers = {name.lower(): as_text(data) for name, data in record.headers if data is not None}
    attributes = {name[3:]: text for name, text in headers.items() if name.startswith(("ce_", "ce-"))}
    if "type" in attributes and not headers.get("content-type", "").startswith("application/cloudevents"):
        return attributes | {"datacontenttype": headers.get("content-type"), "data": _data(record.value)}
    if not record.value:
        what = "a tombstone" if record.value is None else "the value is empty"
        raise DecodeError(f"{what}, and there is no ce_type header")
    event = parse_json(record.value)
    if isinstance(event, dict) and isinstance(event.get("data_base64"), str):
        with suppress(ValueError):
            event["data"] = _data(b64decode(event["data_base64"]))
    return event


def _data(payload: bytes | None) -> Any:
    if not payload:
        return None
    try:
        return parse_json(payload)
    except DecodeError:
        return as_text(payload)
