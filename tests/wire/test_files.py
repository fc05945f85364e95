import bz2
import csv
import gzip
import io
import json
import lzma
import tracemalloc

import pytest

from streamcpn.errors import SourceError
from streamcpn.net.message import Origin
from streamcpn.wire import json_files, opening, window
from streamcpn.wire.files import read_file, read_records
from streamcpn.wire.raw import RawRecord
from tests.wire.support import CLEAN, fipa, lines, placeless, read, topology

MESSAGES = [
    CLEAN | {"performative": "cfp", "receivers": ["b", "Zoë"], "content": 'two\nlines, "quoted"; {'},
    CLEAN
    | {
        "performative": "propose",
        "sender": "Zoë",
        "receivers": ["a"],
        "content": {"price": 3, "tags": ["]"]},
    },
    CLEAN | {"conversation_id": "007", "timestamp": "2026-01-05T10:00:01Z", "content": None},
]
JSONL = lines(MESSAGES)


def table(delimiter=",", names=None, ending="\n"):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=ending)
    writer.writerow(names or MESSAGES[0])
    for each in MESSAGES:
        content = json.dumps(each["content"]) if isinstance(each["content"], dict) else each["content"]
        writer.writerow((each | {"receivers": "; ".join(each["receivers"]), "content": content}).values())
    return out.getvalue()


SAVED = {
    "no final newline": JSONL.rstrip(),
    "blank lines and CRLF": "\r\n" + JSONL.replace("\n", "\r\n  \r\n"),
    "CR": JSONL.replace("\n", "\r"),
    "joined files with marks": "".join(f"\ufeff{line}\n" for line in JSONL.splitlines()),
    **{name: JSONL.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{pack.__name__: pack.compress(JSONL.encode()) for pack in (gzip, bz2, lzma)},
    "bzip2 at its fastest": bz2.compress(JSONL.encode(), 1),
    "gzip of UTF-16": gzip.compress(JSONL.encode("utf-16")),
    "array": json.dumps(MESSAGES),
    "indented array": json.dumps(MESSAGES, indent=2),
    "array of lines": "[\n" + ",\n".join(JSONL.splitlines()) + "\n]",
    "lines with commas": ",\n".join(JSONL.splitlines()),
    "jq": "\n".join(json.dumps(each, indent=1) for each in MESSAGES),
    "objects on one line": "".join(JSONL.splitlines()) + "\n",
    "kcat": lines(
        {
            "topic": "t",
            "partition": 0,
            "offset": i,
            "tstype": "create",
            "ts": 1800000000000,
            "broker": 1,
            "key": None,
            "payload": json.dumps(each),
        }
        for i, each in enumerate(MESSAGES)
    ),
    "csv": table(),
    "tsv": table("\t"),
    "semicolons": table(";"),
    "excel": ("sep=;\n" + table(";")).replace("\n", "\r\n").encode("utf-8-sig"),
    "excel unicode text": table("\t").replace("\n", "\r\n").encode("utf-16"),
    "title and blank rows": "Messages, 5 January,,,,\n,,,,,\n" + table(ending="\n\n") + ",,,,,\n",
    "other names": table(
        names=[" Conversation ID", "PERFORMATIVE", "Sender", "Receiver", "timeStamp", "Content "]
    ),
}


@pytest.mark.parametrize("chunk", [7, opening.CHUNK])
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_messages_of_a_clean_one(tmp_path, monkeypatch, form, chunk):
    expected = placeless(read(tmp_path, JSONL)[0])
    whole = opening._read
    monkeypatch.setattr(
        opening,
        "_read",
        lambda *given: (data[at : at + chunk] for data in whole(*given) for at in range(0, len(data), chunk)),
    )
    messages, unread = read(tmp_path, SAVED[form])
    assert (placeless(messages), unread, len(expected)) == (expected, [], 3)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("blank lines and CRLF", [2, 4, 6]),
        ("array of lines", [2, 3, 4]),
        ("jq", [1, 12, 27]),
        ("title and blank rows", [5, 8, 10]),
    ],
)
def test_a_message_knows_its_line(tmp_path, form, expected):
    assert [each.origin.line for each in read(tmp_path, SAVED[form])[0]] == expected


GOOD = json.dumps(CLEAN)
HEADER = "conversation_id,performative,content\n"


@pytest.mark.parametrize(
    ("data", "good", "line", "reason"),
    [
        (f"{GOOD[:30]}\n{GOOD}\n{GOOD}\n", 2, 1, "not JSON"),
        (f"Export of Monday\n{GOOD}\n{GOOD}\n", 2, 1, "not JSON"),
        (f"[INFO] connected\n{GOOD}\n{GOOD}\n", 2, 1, "not JSON"),
        (f"{GOOD}\n{GOOD}\n{GOOD[:30]}", 2, 3, "not JSON"),
        (f"[{GOOD},\n17,\n{GOOD}]", 2, 2, "not a JSON object"),
        (f"[{GOOD},\n{GOOD[:30]}", 1, 2, "still open"),
        (f'{GOOD}\n{{"sender": "Zoë"}}\n'.encode("cp1252"), 1, 2, "not UTF-8"),
        (f"{HEADER}c,x,Zoë\nc,x,\n".encode("cp1252"), 1, 2, "not UTF-8"),
        (f"{HEADER}c,x,1,2\nc,x,\n", 1, 2, "4 cells, and the header 3"),
        (f'{HEADER}c,x,\nc,x,"open\nc,x,\nc,x,\n', 1, 3, "quote is still open at line 5"),
        (gzip.compress(f"{GOOD}\n{GOOD}\n".encode())[:-8], 2, 3, "cut short"),
        (b"\x1f\x8b and no more gzip", 0, 1, "cannot be read"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 40 else "",
)
def test_a_damaged_part_is_reported_with_its_line_and_the_rest_is_read(tmp_path, data, good, line, reason):
    messages, (unread,) = read(tmp_path, data)
    assert (len(messages), unread.origin.line) == (good, line)
    assert reason in unread.reason


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04...", "save the sheet as CSV"),
        ("<html></html>", "neither an XES log"),
        ("<pnml/>", "with -p"),
        ("conversation_id,sender,sender\nc,a,b\n", "two columns are called sender"),
    ],
)
def test_a_file_of_another_kind_is_refused_with_the_remedy(tmp_path, data, cause):
    with pytest.raises(SourceError, match=cause):
        read(tmp_path, data)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path, tmp_path / "none"):
        with pytest.raises(SourceError, match="cannot be read"):
            list(read_records(path))


def test_an_endless_record_is_refused_without_being_held(tmp_path, monkeypatch):
    for module in (json_files, window):
        monkeypatch.setattr(module, "MOST_RECORD_BYTES", 100_000)
    endless = '{"content": "' + "x" * 500_000
    messages, (unread,) = read(tmp_path, f"{GOOD}\n{endless}\n{GOOD}\n")
    assert (len(messages), unread.origin.line, len(unread.raw) < 100_000) == (2, 2, True)
    messages, (unread,) = read(tmp_path, f"[{GOOD},\n{endless}")
    assert (len(messages), "the rest of the file was not read" in unread.reason) == (1, True)


@pytest.mark.parametrize("headers", [["h", "v"], {"h": "v"}])
def test_a_kcat_dump_gives_back_the_kafka_record(tmp_path, headers):
    (tmp_path / "dump").write_text(
        lines(
            [
                {
                    "topic": "t",
                    "partition": 2,
                    "offset": 5,
                    "ts": 9,
                    "key": "k",
                    "headers": headers,
                    "payload": None,
                }
            ]
        )
    )
    assert list(read_records(tmp_path / "dump")) == [
        RawRecord(None, b"k", [("h", b"v")], 9000, Origin(str(tmp_path / "dump"), 1, "t", 2, 5))
    ]


def test_a_users_record_with_a_topic_and_a_payload_is_no_kcat_dump(tmp_path):
    assert len(read(tmp_path, lines([CLEAN | {"topic": "t", "payload": "p"}]))[0]) == 1


def test_a_table_with_its_own_columns_is_mapped_and_its_ids_stay_as_written(tmp_path):
    using = topology(
        tmp_path,
        "sources: [{mapping: {conversation_id: value.order, performative: value.step, content: value}}]",
    )
    messages, unread = read(
        tmp_path,
        "Orders;;;\n\norder;step;sum;paid\n007;request;2.5;TRUE\n1.10;inform;;\n1.1;inform;3;\n",
        using,
    )
    assert (unread, [each.conversation_id for each in messages]) == ([], ["007", "1.10", "1.1"])
    assert messages[0].content == {"order": "007", "step": "request", "sum": 2.5, "paid": True}


def test_a_file_without_times_gets_a_microsecond_a_line(tmp_path):
    messages, _ = read(tmp_path, lines([CLEAN | {"timestamp": None}] * 1200))
    assert [(each.time, each.timed) for each in messages] == [(n, False) for n in range(1, 1201)]


def test_a_message_without_a_time_among_timed_ones_takes_its_neighbours(tmp_path):
    messages, _ = read(tmp_path, lines(CLEAN | {"timestamp": time} for time in (None, 5, None, 6)))
    assert [(each.time // 10**6, each.timed) for each in messages] == [
        (5, False),
        (5, True),
        (5, False),
        (6, True),
    ]


def test_standard_input_is_read_and_progress_counts_stored_bytes(monkeypatch):
    packed, seen = gzip.compress(JSONL.encode()), []
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert [each.origin for each in read_file("-", fipa(), seen.append)] == [
        Origin("<stdin>", line) for line in (1, 2, 3)
    ]
    assert sum(seen) == len(packed)


@pytest.mark.parametrize(
    ("head", "part"),
    [
        ("", '{"n": "%s"}\n'),
        ("[", '{"n": "%s"},'),
        (HEADER, "c,x,%s\n"),
        ("", '(inform :content "%s")\n'),
        ("", "<fipa-message>%s</fipa-message>"),
        ("<log>", '<trace><event><id key="k" value="%s"/></event></trace>'),
    ],
)
def test_every_format_is_read_in_far_less_memory_than_its_size(tmp_path, head, part):
    (tmp_path / "big").write_text(head + part % ("x" * 10_000) * 800)
    tracemalloc.start()
    try:
        count = sum(isinstance(each, RawRecord) for each in read_records(tmp_path / "big"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (count, peak < 2_000_000) == (800, True)


@pytest.mark.parametrize(
    ("cell", "content"),
    [
        *((each, 1234.5) for each in ("1234,5", "1.2345E+03", "1,234.5", "1.234,5", "1\u00a0234,5")),
        *((each, each) for each in ("1,234", "10.200.100.1", "12e34")),
    ],
)
def test_a_cell_is_a_number_only_if_it_can_be_nothing_else(tmp_path, cell, content):
    assert read(tmp_path, f"conversation_id;performative;content\nc;x;{cell}\n")[0][0].content == content
