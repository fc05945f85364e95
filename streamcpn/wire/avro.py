"""Records in the Confluent wire format: a zero byte, a schema id of four bytes, and the payload."""

import io
import json
from typing import Any

import fastavro

from streamcpn.errors import StreamCPNError
from streamcpn.wire.raw import DecodeError
from streamcpn.wire.registry import Reference, Registry, Schema
from streamcpn.wire.values import parse_json, storable

_FRAME_BYTES = 5
_MOST_REFERENCES = 200
_MOST_SCHEMAS = 10_000
_JSON = object()


class AvroParser:
    """Also takes the JSON Schema records that may share a topic with Avro ones."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._schemas: dict[int, Any] = {}

    def parse(self, data: bytes) -> Any:
        if data[:1] == b"{":
            # What kcat dumps, and what one writes to try a mapping out.
            return parse_json(data)
        if data[0] != 0 or len(data) < _FRAME_BYTES:
            raise DecodeError("not in the Confluent wire format: no zero byte and schema id at the start")
        schema_id = int.from_bytes(data[1:_FRAME_BYTES])
        schema = self._schemas.get(schema_id) or self._fetch(schema_id)
        if schema is _JSON:
            return parse_json(data[_FRAME_BYTES:])
        payload = io.BytesIO(data[_FRAME_BYTES:])
        try:
            value = fastavro.schemaless_reader(payload, schema, None)
        except Exception:
            raise DecodeError(f"the payload does not fit Avro schema {schema_id}") from None
        if payload.read(1):
            raise DecodeError(f"the payload is longer than Avro schema {schema_id} accounts for")
        return storable(value)

    def _fetch(self, schema_id: int) -> Any:
        found = self._registry.schema(schema_id)
        if found.schema_type not in ("AVRO", "JSON"):
            raise DecodeError(f"schema {schema_id} is {found.schema_type}, which needs a decoder of your own")
        named: dict[str, Any] = {}
        try:
            schema = _JSON if found.schema_type == "JSON" else self._parsed(found, named, set())
            if _has_weightless_array(schema, named) or any(
                _has_weightless_array(x, named) for x in named.values()
            ):
                raise DecodeError(f"schema {schema_id} has an array of items that take no bytes")
        except (DecodeError, StreamCPNError):
            raise
        except Exception:
            raise DecodeError(f"schema {schema_id} is not valid Avro") from None
        if len(self._schemas) == _MOST_SCHEMAS:
            self._schemas.clear()
        self._schemas[schema_id] = schema
        return schema

    def _parsed(self, schema: Schema, named: dict[str, Any], seen: set[Reference]) -> Any:
        for reference in schema.references:
            if reference not in seen:
                seen.add(reference)
                if len(seen) > _MOST_REFERENCES:
                    raise DecodeError(f"a schema refers to more than {_MOST_REFERENCES} others")
                self._parsed(self._registry.referenced(reference), named, seen)
        return fastavro.parse_schema(json.loads(schema.schema), named)


def _has_weightless_array(schema: Any, named: dict[str, Any]) -> bool:
    """A few bytes could claim billions of such items."""
    if isinstance(schema, list):
        return any(_has_weightless_array(each, named) for each in schema)
    if not isinstance(schema, dict):
        return False
    if "items" in schema and _is_weightless(schema["items"], named):
        return True
    parts = [schema.get("items"), schema.get("values"), *(each["type"] for each in schema.get("fields", ()))]
    return _has_weightless_array(parts, named)


def _is_weightless(schema: Any, named: dict[str, Any]) -> bool:
    schema = named.get(schema, schema) if isinstance(schema, str) else schema
    if not isinstance(schema, dict):
        return bool(schema == "null")
    if "fields" in schema:
        return all(_is_weightless(each["type"], named) for each in schema["fields"])
    return bool(schema["type"] == "null" or schema.get("size") == 0)
