"""Against a local server that answers as the Confluent Schema Registry's API reference says."""

import io
import json
import threading
from base64 import b64encode
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro
import pytest

from streamcpn.times import parse_time
from streamcpn.wire.raw import RegistryUnavailableError
from tests.wire.support import CLEAN, record, topology

MONEY = {
    "type": "record",
    "name": "Money",
    "fields": [{"name": "cents", "type": "long"}, {"name": "mark", "type": "bytes"}],
}
ORDER = {
    "type": "record",
    "name": "Order",
    "fields": [
        {"name": "conversation_id", "type": "string"},
        {"name": "performative", "type": {"type": "enum", "name": "Kind", "symbols": ["REQUEST"]}},
        {"name": "timestamp", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "content", "type": ["null", "Money"]},
    ],
}
ANSWERS = {
    "/schemas/ids/1": {
        "schema": json.dumps(ORDER),
        "references": [{"name": "Money", "subject": "shop/money", "version": 2}],
    },
    "/subjects/shop%2Fmoney/versions/2?deleted=true": {
        "subject": "shop/money",
        "version": 2,
        "id": 9,
        "schema": json.dumps(MONEY),
    },
    "/schemas/ids/2": {"schemaType": "JSON", "schema": '{"type": "object"}'},
    "/schemas/ids/3": {"schemaType": "PROTOBUF", "schema": 'syntax = "proto3";'},
    "/schemas/ids/4": {"schema": '{"type": "nonsense"}'},
    "/schemas/ids/5": {"schema": '{"type": "array", "items": "null"}'},
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Authorization"]))
        missing = (404, {"error_code": 40403, "message": "Schema not found"})
        status, body = self.server.trouble or ((200, ANSWERS[self.path]) if self.path in ANSWERS else missing)
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def registry():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.trouble = [], None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def decoder(folder, registry, more=""):
    return topology(
        folder,
        f"sources: [{{format: avro, registry: {{url: 'http://127.0.0.1:{registry.server_port}/', {more}}}}}]",
    ).decoder()


def framed(schema_id, payload):
    return record(b"\0" + schema_id.to_bytes(4) + payload)


def order():
    named, out = {}, io.BytesIO()
    fastavro.parse_schema(MONEY, named)
    value = {
        "conversation_id": "c1",
        "performative": "REQUEST",
        "timestamp": datetime(2026, 1, 5, 10, tzinfo=UTC),
        "content": {"cents": 5, "mark": b"\xff"},
    }
    fastavro.schemaless_writer(out, fastavro.parse_schema(ORDER, named), value)
    return out.getvalue()


def test_an_avro_record_is_read_with_its_references_and_each_schema_is_fetched_once(tmp_path, registry):
    avro = decoder(tmp_path, registry)
    (message,), _ = avro.decode(framed(1, order())), avro.decode(framed(1, order()))
    assert (message.performative, message.time, message.content) == (
        "request",
        parse_time(CLEAN["timestamp"]),
        {"cents": 5, "mark": "/w=="},
    )
    assert len(registry.asked) == 2


def test_a_json_schema_record_is_read_with_or_without_a_registry(tmp_path, registry):
    decoders = [
        decoder(tmp_path, registry),
        *(topology(tmp_path, f"sources: [{{format: {name}}}]").decoder() for name in ("json-schema", "auto")),
    ]
    assert [each.decode(framed(2, json.dumps(CLEAN).encode()))[0].sender for each in decoders] == ["a"] * 3


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (framed(1, order()[:-2]), "does not fit"),
        (framed(1, order() + b"x"), "longer than"),
        (framed(1, b"\xfe\xff\xff\xff\xff\x0f"), "does not fit"),
        (framed(3, b"x"), "PROTOBUF"),
        (framed(4, b"x"), "not valid Avro"),
        (framed(5, b"\xfe\xff\xff\xff\xff\x0f\0"), "take no bytes"),
        (framed(99, b"x"), "has no schema 99"),
        (record(b"\1\2"), "not in the Confluent wire format"),
    ],
)
def test_a_bad_record_is_a_dead_letter(tmp_path, registry, raw, reason):
    assert reason in decoder(tmp_path, registry).decode(raw).reason


@pytest.mark.parametrize(
    "trouble",
    [(500, {"error_code": 50001}), (401, {}), (404, {"error_code": 404}), (200, "a login page"), (302, {})],
)
def test_a_registry_in_trouble_loses_no_record(tmp_path, registry, trouble):
    avro, registry.trouble = decoder(tmp_path, registry), trouble
    with pytest.raises(RegistryUnavailableError, match="cannot get schema 1"):
        avro.decode(framed(1, order()))
    assert len(registry.asked) == 1
    registry.trouble = None
    assert len(avro.decode(framed(1, order()))) == 1


def test_secrets_come_from_a_file_or_the_environment(tmp_path, registry, monkeypatch):
    (tmp_path / "password").write_text("s3cret\n")
    monkeypatch.setenv("REGISTRY_SECRET", "s3cret")
    for more in (
        "username: u, password_file: password",
        "username: u, password_env: REGISTRY_SECRET",
        "token_env: REGISTRY_SECRET",
    ):
        decoder(tmp_path, registry, more).decode(framed(2, b"{}"))
    basic = f"Basic {b64encode(b'u:s3cret').decode()}"
    assert [sent for _, sent in registry.asked] == [basic, basic, "Bearer s3cret"]
