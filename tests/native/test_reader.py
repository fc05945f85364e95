"""The extension reads every record as Python does, or leaves it to Python."""

import json
from random import Random
from types import SimpleNamespace

import pytest

from streamcpn.stream.reading import RecordReader
from streamcpn.times import DAY, LAST_TIME, SECOND, format_time
from streamcpn.wire.decoder import SourceDecoder
from streamcpn.wire.skew import LaneState
from tests.native.twins import switched
from tests.support.traffic import START
from tests.wire.support import fipa, topology
from tests.wire.test_fuzz import damaged

FULL = {
    "performative": "cfp",
    "sender": "Bü",
    "receivers": ["s1", "s2"],
    "conversation_id": "C-1",
    "protocol": "fipa-contract-net",
    "timestamp": "2026-01-05T10:00:00.120Z",
    "reply_by": "2026-01-05T11:00:02.123456+01:00",
    "reply_to": ["x"],
    "reply_with": "r",
    "in_reply_to": "q",
    "content": {"a": [1, 2.50, None, "é"]},
    "message_id": "m",
    "language": "sl",
}
TIMES = [
    *("2026-01-05T10:00:00Z", "2026-01-05T10:00:00.1234569Z", "2026-01-05T10:00:00.1234567891-00:30"),
    *("2026-01-05T09:59:60Z", "2026-01-05t10:00:00z", "2026-01-05 10:00:00Z", "2026-01-05T10:00:00", "2026-02-30T10:00:00Z"),
    *("2026-01-05T10:00:00\u221200:01", "2026-01-05T10:00:00+24:00", "2026-01-05T10:00:00,5Z", "2026-01-05T10:00:00.Z"),
    *("1970-01-01T00:00:00Z", "1969-01-01T00:00:00Z", "9999-01-01T00:00:00Z", "20260105T100000000Z", "", 1767607200000),
]  # fmt: skip
ODD = [None, "", " a", "a\x1f", "\x85a", "a\u2003", "a\0b", "a" * 1024, "a" * 1025, "é" * 600, "\ud800", "😀", 7, 1.5, True, [], {}, ["a", None], [" a"], {"name": "a"}, 2**64, [[[[]]]], "CFP"]  # fmt: skip
SEQUENCE = "streamcpn-sequence"
HEADERS = [[], [("other", None)], [(SEQUENCE, b"s:0")], [(SEQUENCE, b"a:b:7"), (SEQUENCE, b"t:9")], [(SEQUENCE, b"s:1"), (SEQUENCE, b"s:")], [(SEQUENCE, None)], [(SEQUENCE, b":1")], [(SEQUENCE, b"s:+1")], [(SEQUENCE, b"\xff:1")], [(SEQUENCE, b"s:" + b"9" * 19)], [(SEQUENCE, b"s" * 99 + b":1")]]  # fmt: skip


def record(value, offset=0, **more):
    value = json.dumps(value).encode() if isinstance(value, dict) else value
    return SimpleNamespace(
        **{"value": value, "key": None, "headers": [], "timestamp": START // 1000, "offset": offset} | more
    )


def read(switch, records, using, keyed=False):
    with switched(switch):
        reader = RecordReader(using, ("input", 3), lane := LaneState(START), keyed)
        reading = reader.read(records)
        before = repr(lane)
        reader.flush(reading)
        return (
            list(reading.messages),
            reading.messages.sealed(),
            reading.doubted,
            reading.dead_letters,
            before,
        )


def assert_alike(records, using=None, keyed=False):
    assert read("on", records, using or fipa(), keyed) == read("off", records, using or fipa(), keyed)


def test_a_clean_record_does_not_need_pythons_decoder(monkeypatch):
    records = [record(FULL), record({"performative": "inform", "conversation_id": "c", "receiver": "b", "content": "x\n"}, 1, headers=HEADERS[2])]  # fmt: skip
    expected = read("off", records, fipa())
    monkeypatch.delattr(SourceDecoder, "decode")
    assert read("on", records, fipa()) == expected
    assert [each.receivers for each in expected[0]] == [("s1", "s2"), ("b",)]


@pytest.mark.parametrize("field", [*FULL, "receiver", "ontology", "encoding", "conversationId"])
def test_any_value_in_any_field(field):
    for value in ODD + TIMES:
        assert_alike([record(FULL | {field: value})])
    assert_alike([record({name: value for name, value in FULL.items() if name != field})])


def test_damaged_records():
    texts = [json.dumps(FULL), json.dumps(FULL | {"content": "a\tb"}, ensure_ascii=False)]
    for value in [each for seed in range(10) for text in texts for each in damaged(text, seed)]:
        assert_alike([record(value)])
    for value in (None, b"", b'["c", "cfp"]', b' {"conversation_id": "c", "performative": "cfp"} ', b'{"conversation_id": "c", "performative": "cfp", "conversation_id": "d"}'):  # fmt: skip
        assert_alike([record(value)])


def test_deep_and_large_content():
    for content in (*(b"[" * depth + b"]" * depth for depth in (64, 65, 200, 100_000)), b'"%s"' % (b"x" * 2**20), b"1e999", b"-0", b'{"a": 1, "a": 2}'):  # fmt: skip
        assert_alike([record(b'{"conversation_id": "c", "performative": "cfp", "content": %s}' % content)])


@pytest.mark.parametrize("keyed", [False, True])
def test_headers_keys_and_record_times(keyed):
    untimed = {name: value for name, value in FULL.items() if name != "timestamp"}
    for headers in HEADERS:
        for key in (None, b"C-1", b"c-1", b"other"):
            for stamp in (-1, 0, START // 1000, LAST_TIME // 1000, LAST_TIME // 1000 + 1, 2**63 - 1):
                assert_alike(
                    [record(each, 5, headers=headers, key=key, timestamp=stamp) for each in (FULL, untimed)],
                    keyed=keyed,
                )


@pytest.mark.parametrize("max_skew", ["1h", "null"])
def test_times_that_leap(tmp_path, max_skew):
    using = topology(tmp_path, f"time: {{max_skew: {max_skew}}}")
    for seed in range(40):
        chance, time, records = Random(seed), START, []
        for offset in range(90):
            time += chance.choices(
                [SECOND, -360 * SECOND, -360 * SECOND - 1, 3600 * SECOND, 3600 * SECOND + 1], [90, 2, 1, 2, 1]
            )[0]
            claimed = time + chance.choices([0, DAY], [97, 3])[0]
            stamp = -1 if seed % 2 else time // 1000
            records.append(
                record(
                    FULL | {"timestamp": format_time(claimed), "conversation_id": f"c{offset}"},
                    offset,
                    timestamp=stamp,
                )
            )
        assert_alike(records, using)
