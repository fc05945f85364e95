import json
import sys
from base64 import b64encode

import pytest

from streamcpn.errors import SourceError
from streamcpn.times import parse_time
from tests.wire.support import CLEAN, judged, lines, placeless, read, record, topology

VALUE = CLEAN | {
    "order": {"id": 7, "items": [{"sku": "x"}], "a.b/c": "odd", "tenant": "t/1"},
    "empty": "",
    "packed": '{"deep": {"n": 3}}',
    "state": "TASK_DONE",
    "content": {"id": "1"},
}


def decode(folder, source, value, **more):
    return topology(folder, f"sources:\n  - {source}").decoder().decode(record(value, **more))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("value.order.id", 7),
        ("'value.order.items[0].sku'", "x"),
        ("""'value.order["a.b/c"]'""", "odd"),
        ("key", "k1"),
        ("headers.x-trace", "h1"),
        ("topic", "t"),
        ("content.id", "1"),
        ("value.packed.deep.n", 3),
        ("value.order.nothing.more", None),
        ("[value.nothing, value.empty, key]", "k1"),
        ("{const: value.order}", "value.order"),
        ("false", False),
        ("{join: [value.order.tenant, value.order.id]}", "t\\/1/7"),
        ("{join: [key, {const: z}], with: '-'}", "k1-z"),
        ("{join: [key, value.nothing]}", None),
        ("value.order.id * 2 + size(key)", 16),
        ("""'has(value.nothing) ? "y" : headers["x-trace"]'""", "h1"),
        (
            "{cases: [{when: value.order.id > 9, then: big}, {when: has(content.id), then: named}], else: other}",
            "named",
        ),
        ("{cases: [{when: value.nothing > 9, then: big}], else: other}", "other"),
        ("{from: value.state, extract: 'TASK_(.*)', translate: {DONE: yes}}", "yes"),
        ("{from: value.order.id, translate: {7: seven}}", "seven"),
        ("{from: value.state, translate: {OTHER: x}}", "TASK_DONE"),
        ("{from: value.state, extract: zzz, else: none}", "none"),
    ],
)
def test_a_rule_gives_its_value_with_its_json_type(tmp_path, rule, expected):
    (message,) = decode(
        tmp_path, f"mapping: {{fields: {{it: {rule}}}}}", VALUE, key=b"k1", **{"x-trace": "h1"}
    )
    found = (message.fields or {}).get("it")
    assert (found, type(found)) == (expected, type(expected))


def test_a_part_left_out_has_its_default_name_and_null_omits_it(tmp_path):
    (message,) = decode(tmp_path, "mapping: {conversation_id: value.order.id, sender: null}", VALUE)
    assert (message.conversation_id, message.performative, message.sender) == ("7", "request", None)


def test_a_mapped_part_is_not_troubled_by_its_default_spellings(tmp_path):
    (message,) = decode(tmp_path, "mapping: {reply_by: null}", CLEAN | {"replyBy": 1, "reply-by": 2})
    assert message.reply_by is None


def test_json_inside_a_string_is_parsed_and_other_text_is_kept(tmp_path):
    source = "{parse_json: [value.content]}"
    assert [
        decode(tmp_path, source, CLEAN | {"content": text})[0].content for text in ('{"n": 1}', "hi")
    ] == [{"n": 1}, "hi"]


def test_a_filter_passes_records_over_before_they_can_be_unreadable(tmp_path):
    source = "filter: value.performative != 'heartbeat'"
    assert decode(tmp_path, source, {"performative": "heartbeat"}) == []
    assert len(decode(tmp_path, source, CLEAN)) == 1


def test_a_json_rpc_batch_gives_each_message_with_the_envelope_and_typed_ids(tmp_path):
    source = """split: value.message
    mapping:
      content: value.message
      fields: {id: content.id}
      conversation_id: value.session
      performative: {cases: [{when: has(content.method), then: call}, {when: has(content.result), then: result}]}"""
    batch = [{"id": 1, "method": "m"}, {"id": "1", "result": None}]
    got = decode(tmp_path, source, {"session": "s", "message": batch})
    assert [(each.conversation_id, each.performative, each.fields) for each in got] == [
        ("s", "call", {"id": 1}),
        ("s", "result", {"id": "1"}),
    ]
    assert decode(tmp_path, source, {"session": "s", "message": batch[0]}) == got[:1]
    assert decode(tmp_path, source, {"session": "s", "message": json.dumps(batch)}) == got


def test_a_cloudevent_is_the_same_message_in_binary_and_in_structured_mode(tmp_path):
    event = {
        "specversion": "1.0",
        "type": "paid",
        "source": "/pay",
        "id": "9",
        "time": "2026-01-05T10:00:00Z",
        "correlationid": "o1",
    }
    headers = {f"ce_{name}": text for name, text in event.items()}
    (binary,) = decode(tmp_path, "format: cloudevents", {"sum": 3}, **headers)
    assert (binary.conversation_id, binary.performative, binary.sender, binary.content, binary.time) == (
        "o1",
        "paid",
        "/pay",
        {"sum": 3},
        parse_time(event["time"]),
    )
    for data in ({"data": {"sum": 3}}, {"data_base64": b64encode(b'{"sum": 3}').decode()}):
        assert decode(tmp_path, "format: cloudevents", event | data) == [binary]
    assert [
        decode(tmp_path, "format: cloudevents", value, **headers)[0].content for value in (None, b"plain")
    ] == [None, "plain"]


def test_a_message_can_stand_in_the_key_and_headers_alone(tmp_path):
    source = "{format: text, mapping: {conversation_id: key, performative: headers.kind}}"
    got = [
        decode(tmp_path, source, value, key=b"c", kind="inform")[0].performative
        for value in (b"not json", b"", None)
    ]
    assert got == ["inform"] * 3


def test_topics_of_different_formats_feed_one_conversation(tmp_path):
    both = topology(
        tmp_path,
        "sources:\n  - {topics: asks, format: acl}\n  - {topics: answers, mapping: {conversation_id: key, performative: value.kind}}",
    )
    dump = [
        {"topic": "asks", "ts": 1767607200000, "payload": "(REQUEST :sender a :conversation-id c1)"},
        {"topic": "answers", "ts": 1767607201000, "key": "c1", "payload": '{"kind": "inform"}'},
    ]
    messages, unread = read(tmp_path, lines(dump), both)
    output = judged(messages, both)
    assert (unread, output.violations, [(each.status, each.step) for each in output.states]) == (
        [],
        [],
        [("completed", 2)],
    )
    assert placeless(read(tmp_path, dump[0]["payload"], both)[0])[0].sender == "a"


@pytest.fixture
def installed_decoder(tmp_path, monkeypatch):
    (tmp_path / "pipes-1.dist-info").mkdir()
    (tmp_path / "pipes-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: pipes\nVersion: 1\n")
    (tmp_path / "pipes-1.dist-info/entry_points.txt").write_text(
        "[streamcpn.decoders]\npipes = pipe_decoder:make\n"
    )
    (tmp_path / "pipe_decoder.py").write_text(
        "def make(options):\n    return lambda record: dict(zip(options['names'], record.value.decode().split('|'), strict=True))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("pipe_decoder", None)


def test_an_installed_decoder_reads_records_and_its_failures_are_dead_letters(tmp_path, installed_decoder):
    using = topology(
        tmp_path, "sources: [{format: pipes, options: {names: [conversation_id, performative]}}]"
    )
    messages, unread = read(tmp_path, "c1|request\nc1|inform\nsecret\n", using)
    assert [each.performative for each in messages] == ["request", "inform"]
    assert [(each.reason, each.origin.line) for each in unread] == [
        ("the decoder pipes raised ValueError", 3)
    ]
    with pytest.raises(SourceError, match="did you mean pipes"):
        topology(tmp_path, "sources: [{format: pipe}]")


def test_a_message_knows_its_place_in_a_batch(tmp_path):
    source = "{split: value, mapping: {fields: {at: batch.index, of: batch.size}}}"
    assert [each.fields for value in ([CLEAN] * 2, CLEAN) for each in decode(tmp_path, source, value)] == [
        {"at": 0, "of": 2},
        {"at": 1, "of": 2},
        None,
    ]


def test_a_digest_is_the_same_exactly_for_the_same_value(tmp_path):
    values = [{"a": 1, "b": 2}, {"b": 2, "a": 1}, {"a": "1", "b": 2}, None]
    same, again, other, none = (
        decode(tmp_path, "mapping: {message_id: {digest: content}}", CLEAN | {"content": each})[0].message_id
        for each in values
    )
    assert (same == again, same == other, none) == (True, False, None)
