import json
import random

import msgspec
import pytest

from streamcpn.net.message import Message
from streamcpn.times import parse_time
from streamcpn.wire.assembly import Spelling, assemble
from streamcpn.wire.clean import decode_clean
from streamcpn.wire.raw import Unreadable
from streamcpn.wire.slots import default_slots
from tests.support.paths import DATA
from tests.wire.support import CLEAN, ORIGIN, fipa, record

START = parse_time(CLEAN["timestamp"])


def decode(value, **more):
    return fipa().decoder().decode(record(value, **more))


def test_a_clean_record_gives_its_message():
    expected = Message(
        "c1",
        "request",
        START,
        "a",
        ("b",),
        reply_by=START + 5_000_000,
        content={"n": 1},
        origin=ORIGIN,
        lane="t/0",
    )
    assert decode(CLEAN | {"reply_by": "2026-01-05T10:00:05Z", "content": {"n": 1}}) == [expected]


def test_other_spellings_give_the_message_of_a_clean_record():
    clean = CLEAN | {
        "conversation_id": "17",
        "performative": "accept-proposal",
        "reply_by": "2026-01-05T10:00:05Z",
    }
    sloppy = {
        "conversationId": 17,
        "Performative": "ACCEPT_PROPOSAL",
        "sender": {"name": " a "},
        "receiver": "b",
        "TIMESTAMP": START // 1000,
        "reply-by": "+00000000T000005000",
        "protocol": "",
        "extra": 1,
    }
    assert decode(sloppy) == decode(clean)


def test_one_sloppy_name_among_clean_ones_is_not_lost():
    assert decode(CLEAN | {"replyBy": "2026-01-05T10:00:05Z"})[0].reply_by == START + 5_000_000


def test_without_a_time_field_the_kafka_records_time_serves():
    untimed = CLEAN | {"timestamp": None}
    assert [(each.time, each.timed) for time in (42, None) for each in decode(untimed, time=time)] == [
        (42, True),
        (0, False),
    ]
    assert decode(CLEAN, time=42)[0].time == START


def test_a_json_array_is_a_batch():
    assert [each.sender for each in decode([CLEAN, CLEAN | {"sender": "x"}])] == ["a", "x"]


def nested(depth):
    return json.dumps(CLEAN)[:-1].encode() + b', "content": ' + b"[" * depth + b"]" * depth + b"}"


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "a tombstone"),
        (b"", "empty"),
        (b" \n", "empty"),
        (b'{"conversation_id": "c1", "perf', "not JSON"),
        (b'{"conversation_id": "\xff\xfe"}', "not UTF-8"),
        (b"\0\0\0\0\1\2hi", "format: avro"),
        (b"17", "not a JSON object"),
        (b"[]", "an empty batch"),
        (b'{"n": ' + b"9" * 9000 + b"}", "too many digits"),
        (CLEAN | {"content": "x" * 2**20}, "over the limit of 1048576"),
        (nested(65), "nested more than 64"),
        (nested(200_000), "nested more than 64"),
        (CLEAN | {"conversation_id": None}, "no conversation_id"),
        (CLEAN | {"conversation_id": " "}, "no conversation_id"),
        (CLEAN | {"conversation_id": "c" * 1025}, "longer than 1024"),
        (CLEAN | {"conversation_id": ["c1"]}, "conversation_id is a list"),
        (CLEAN | {"performative": ""}, "no performative"),
        (CLEAN | {"timestamp": "noon"}, "timestamp is not a time"),
        (CLEAN | {"replyBy": 1, "reply-by": 2}, "given twice"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_record_is_unreadable_with_its_cause_origin_and_bytes(value, reason):
    result = decode(value)
    assert isinstance(result, Unreadable)
    assert reason in result.reason
    assert (result.origin, result.raw) == (ORIGIN, record(value).value)


def test_content_at_the_depth_limit_is_read():
    assert isinstance(decode(nested(64))[0].content, list)


def test_whatever_python_writes_as_json_can_be_stored_and_written_again():
    (message,) = decode(CLEAN | {"sender": "\ud800", "content": [float("nan"), 2**70, {"\udc00": 1}]})
    assert message.content == [None, str(2**70), {"\\udc00": 1}]
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(message), type=Message) == message


def test_the_real_capture_takes_the_hot_path():
    captured = [
        line
        for line in (DATA / "jade/messages.jsonl").read_bytes().splitlines()
        if json.loads(line)["conversation_id"]
    ]
    spelling = Spelling(json.loads(line)["performative"] for line in captured)
    assert all(decode_clean(line, record(line), spelling) for line in captured)


def test_the_hot_path_agrees_with_the_general_one_whenever_it_answers():
    odd = [
        None,
        "",
        " x",
        "x",
        "request",
        5,
        [],
        ["b", " c"],
        ["b"],
        {"k": 2**70},
        "1970-01-01T00:00:00Z",
        "2026-01-05T10:00:09",
        "2026-01-05T12:00:09.5+02:00",
        "20260105T100002150Z",
    ]
    names = [
        *CLEAN,
        "receiver",
        "protocol",
        "reply_by",
        "reply_to",
        "reply_with",
        "in_reply_to",
        "content",
        "message_id",
        "language",
    ]
    chance, spelling, answered = random.Random(1), Spelling(["request"]), 0
    for _ in range(4000):
        value = CLEAN | {name: chance.choice(odd) for name in chance.sample(names, 2)}
        raw = record(value, time=chance.choice([None, 9]))
        if message := decode_clean(raw.value, raw, spelling):
            answered += 1
            assert message == assemble(default_slots(value), raw, spelling), value
    assert answered > 300
