"""Seeded damage to good input: a reader may refuse, but never crash or give what cannot be stored."""

import gzip
import json
import random
from contextlib import suppress

import msgspec
import pytest

from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Message
from streamcpn.topology.loader import load_topology
from streamcpn.wire.raw import Unreadable
from tests.wire.support import CLEAN, fipa, read, record, topology
from tests.wire.test_acl import STRING, XML
from tests.wire.test_event_logs import event, log, trace
from tests.wire.test_files import SAVED

ROUNDS = 150
SPLINTERS = [
    *(bytes([each]) for each in b'"\\()[]{}<>,;:#&*!-\n\r\t\0\xff0'),
    b"\\ud800",
    b"9" * 30,
    b"1e999",
    b"null",
    b"true",
    b"[" * 99,
    b"(" * 99,
    b'#99"',
    b"{}",
    b"[]",
    b"\xef\xbb\xbf",
]
FILES = {name: SAVED[name] for name in ("CR", "utf-16", "indented array", "kcat", "excel", "tsv", "gzip")}
FILES |= {
    "acl": f"{STRING}\n{STRING}",
    "xml": XML * 2,
    "xes": log(trace("1", event("a", "2011-01-03", '<float key="f" value="1"/>'), event("b"))),
}
FILES["packed xes"] = gzip.compress(FILES["xes"].encode(), mtime=0)
SOURCE = """sources:
  - topics: [a, b]
    format: cloudevents
    parse_json: value.data
    split: value.data.calls
    filter: size(value.type) > 1
    mapping:
      fields: {n: 'value.data.calls[0]', m: {from: value.id, extract: '(\\d)', translate: {1: 2}, else: 0}}
      sender: {join: [value.source, value.data.calls], with: "-"}
      receivers: {cases: [{when: has(fields.m), then: [x, y]}]}
time: {grace: 1s, max_skew: 1h}
limits: {markings: 9}
outputs: {redaction: [content.calls.*], states: newest}
"""


def damaged(data, seed):
    chance, original = random.Random(seed), data.encode() if isinstance(data, str) else data
    for _ in range(ROUNDS):
        data = bytearray(original)
        for _ in range(chance.randint(1, 3)):
            at, other = chance.randrange(len(data) + 1), chance.randrange(len(original))
            data[at : at + chance.choice([0, 0, 1, 3, 30])] = chance.choice(
                [b"", original[other : other + 20], *chance.sample(SPLINTERS, 4)]
            )
        yield bytes(data)


def assert_fit_for_output(results, using):
    for each in results:
        if isinstance(each, Unreadable):
            assert json.loads(using.records.dead_letter(each))["reason"]
        else:
            assert msgspec.msgpack.decode(msgspec.msgpack.encode(each), type=Message) == each
            assert msgspec.json.encode(using.records.message_record(each))


@pytest.mark.parametrize("form", FILES)
def test_a_damaged_file_is_read_or_refused(tmp_path, form):
    for data in damaged(FILES[form], form):
        with suppress(StreamCPNError):
            messages, unread = read(tmp_path, data)
            assert_fit_for_output(messages + unread, fipa())


@pytest.mark.parametrize(
    "value",
    [json.dumps(CLEAN | {"content": {"a": [1.5]}, "reply_by": 1767607202150}), STRING, XML],
    ids=["json", "acl", "xml"],
)
def test_no_record_makes_the_default_decoder_raise(value):
    for data in damaged(value, 1):
        result = fipa().decoder().decode(record(data))
        assert_fit_for_output([result] if isinstance(result, Unreadable) else result, fipa())


def test_no_record_makes_a_mapping_raise(tmp_path):
    using = topology(tmp_path, SOURCE)
    value = json.dumps(
        {
            "type": "call",
            "source": "s",
            "id": "1",
            "subject": "c",
            "data": '{"calls": [1, "two"]}',
            "data_base64": None,
        }
    )
    assert len(using.decoder().decode(record(value.encode()))) == 2
    for data in damaged(value, 2):
        result = using.decoder().decode(record(data))
        assert_fit_for_output([result] if isinstance(result, Unreadable) else result, using)


def test_a_damaged_topology_loads_or_is_refused_by_its_name(tmp_path):
    topology(tmp_path, SOURCE)
    file, refusals = tmp_path / "topology.yaml", []
    for data in damaged(file.read_bytes(), 3):
        file.write_bytes(data)
        try:
            load_topology(file)
        except StreamCPNError as error:
            refusals.append(str(error))
    assert len(refusals) > ROUNDS // 2
    assert [each for each in refusals if not each.startswith(str(file))] == []
