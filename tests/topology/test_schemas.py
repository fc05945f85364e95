import json
import os
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator, Draft202012Validator

from streamcpn.topology.schemas import schema_files
from streamcpn.wire.files import read_file
from streamcpn.wire.raw import Unreadable
from tests.support.paths import DATA, REPOSITORY, TOPOLOGIES, streamcpn
from tests.wire.support import fipa, judged

SCHEMAS = REPOSITORY / "schemas"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamcpn"
ASYNCAPI = CACHE / "asyncapi/node_modules/@asyncapi/specs/schemas/3.0.0-without-$id.json"


def validator(name):
    schema = json.loads((SCHEMAS / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_committed_schemas_are_those_of_the_models():
    assert {file.name: file.read_text() for file in SCHEMAS.iterdir()} == schema_files(), "run `make schemas`"


@pytest.mark.parametrize(
    "file", sorted(TOPOLOGIES.glob("*/topology.yaml")), ids=lambda file: file.parent.name
)
def test_a_shipped_topology_validates(file):
    validator("topology").validate(yaml.safe_load(file.read_text()))


@pytest.mark.parametrize(
    "wrong",
    [{"protocol": []}, {"time": {"grace": 5}}, {"sources": [{"mapping": {"sender": {"form": "key"}}}]}],
)
def test_the_topology_schema_refuses_mistakes(wrong):
    assert not validator("topology").is_valid(wrong)


def test_the_real_capture_is_valid_input_but_for_its_message_without_an_id():
    capture, message = (DATA / "jade/messages.jsonl").read_text().splitlines(), validator("message")
    assert [
        json.loads(line)["conversation_id"] for line in capture if not message.is_valid(json.loads(line))
    ] == [None]


def test_real_output_validates_and_stops_when_a_field_is_lost():
    capture = DATA / "jade/messages.jsonl"
    read, writer = list(read_file(capture, fipa())), fipa().records
    lines = streamcpn("replay", capture, "--finalize", "-o", "jsonl").stdout.splitlines()
    assert len(lines) > 47
    lines += [
        *map(writer.state, judged(read, every_step=True).states),
        *(writer.dead_letter(each) for each in read if isinstance(each, Unreadable)),
    ]
    validators = {name: validator(name) for name in ("violation", "state", "dead-letter")}
    records = list(map(json.loads, lines))
    for record in records:
        validators[record["record"]].validate(record)
    for name, lost in (("violation", "blame"), ("state", "status"), ("dead-letter", "origin")):
        record = next(each for each in records if each["record"] == name)
        assert not validators[name].is_valid({key: value for key, value in record.items() if key != lost})


def references(node):
    if isinstance(node, dict) and "$ref" in node:
        yield node["$ref"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from references(child)


def test_the_asyncapi_document_is_valid_and_names_the_default_topics():
    document = yaml.safe_load((SCHEMAS / "asyncapi.yaml").read_text())
    assert ASYNCAPI.exists(), "run `make asyncapi-spec`"
    official = Draft7Validator(json.loads(ASYNCAPI.read_text()))
    official.validate(document)
    assert not official.is_valid(document | {"operations": {"x": {"action": "shout"}}})
    addresses = {channel["address"].format(app_id="x") for channel in document["channels"].values()}
    assert addresses == {*fipa().input_topics("x"), *(name for _, name in fipa().output_topics("x"))}
    for reference in references(document):
        target = document
        for step in reference.split("/")[1:]:
            target = target[step]
        assert target


def test_the_docs_name_every_field_of_every_record():
    page = (REPOSITORY / "docs/records.md").read_text()
    definitions = yaml.safe_load((SCHEMAS / "asyncapi.yaml").read_text())["components"]["schemas"]
    assert [
        name for each in definitions.values() for name in each["properties"] if f"`{name}`" not in page
    ] == []
