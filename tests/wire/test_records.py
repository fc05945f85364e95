import json
from base64 import b64decode

import msgspec
import pytest

from streamcpn.errors import SourceError
from streamcpn.topology.loader import load_topology
from streamcpn.wire.files import read_file
from streamcpn.wire.raw import Unreadable
from streamcpn.wire.records import MOST_BYTES, QUOTED_BYTES, Record
from tests.support.paths import DATA
from tests.wire.support import CLEAN, ORIGIN, fipa, judged, lines, placeless, read, record, topology


def written(messages, unread, using):
    output, writer = judged(messages, using, every_step=True), using.records
    return [
        *map(writer.violation, output.violations),
        *map(writer.state, output.states),
        *map(writer.dead_letter, unread),
    ]


def test_the_records_have_the_documented_names_and_values(tmp_path):
    asked = CLEAN | {"protocol": "fipa-request", "reply_by": "2026-01-05T10:00:02Z"}
    data = written(*read(tmp_path, lines([asked, {}])), fipa())
    violation, *_, state, dead = map(json.loads, data)
    assert (
        violation.items()
        >= {
            "record": "violation",
            "conversation_id": "c1",
            "protocol": "fipa-request",
            "kind": "deadline-missed",
            "severity": "error",
            "at": "2026-01-05T10:00:02.000Z",
            "step": 1,
            "blame": ["b"],
            "message": None,
            "format_version": 1,
        }.items()
    )
    assert {
        "performative": "agree",
        "sender": "b",
        "receiver": "a",
        "by": "2026-01-05T10:00:02.000Z",
    } in violation["expected"]
    assert (
        state.items()
        >= {
            "record": "state",
            "step": 1,
            "violations": 1,
            "roles": {"Initiator": ["a"], "Responder": ["b"]},
            "started_at": "2026-01-05T10:00:00.000Z",
        }.items()
    )
    assert (
        dead.items()
        >= {
            "record": "dead-letter",
            "reason": "no conversation_id",
            "origin": {"file": str(tmp_path / "input"), "line": 2},
            "raw": "{}",
        }.items()
    )
    assert [msgspec.json.encode(msgspec.json.decode(each, type=Record)) for each in data] == data


def test_a_records_message_is_valid_input_again(tmp_path):
    (message,), _ = read(
        tmp_path,
        lines([CLEAN | {"reply_by": 1767607205, "content": [1], "fields": {"n": 1}, "reply_to": "c"}]),
    )
    again = fipa().decoder().decode(record(msgspec.json.encode(fipa().records.message_record(message))))
    assert placeless(again) == placeless([message])


def test_a_dead_letter_keeps_bytes_that_are_no_text():
    assert (
        b64decode(json.loads(fipa().records.dead_letter(Unreadable("r", ORIGIN, b"\xff\0")))["raw_base64"])
        == b"\xff\0"
    )


def test_no_record_outgrows_kafkas_limit(tmp_path):
    wide = [f"{n}{chr(1) * 1000}" for n in range(150)]
    big = [
        CLEAN | {"performative": "cfp", "receivers": wide},
        CLEAN | {"performative": "stray", "content": "x" * 900_000},
        CLEAN | {"performative": "stray", "receivers": wide[::-1]},
    ]
    messages, unread = read(tmp_path, lines(big) + "\1" * 2**21)
    data = written(messages, unread, fipa())
    assert (len(messages), max(map(len, data)) <= MOST_BYTES) == (3, True)
    stray, dead = json.loads(data[0])["message"], json.loads(data[-1])
    assert (stray["truncated"], "content" in stray) == (True, False)
    assert (dead["size"], len(dead["raw"]), dead["truncated"]) == (2**21, QUOTED_BYTES, True)


ARROWS = """par for each payment by content.card.number
A->>B: request [content.card.number != "SECRET-0"]
B->>A: inform {warning leak "was named" blaming content.card.number}
end"""


def paying(kind, number, **more):
    parties = {"sender": "b", "receivers": ["a"]} if kind == "inform" else {}
    return (
        CLEAN
        | parties
        | {"performative": kind, "content": {"card": {"number": f"SECRET-{number}"}, "sum": 5}}
        | more
    )


@pytest.mark.parametrize(
    "paths", ["content", "[content.card.number, fields.copy]", "['content.*.number', fields]"]
)
def test_redacted_values_are_in_no_record_and_no_verdict_changes(tmp_path, paths):
    traffic = [paying("request", 1), paying("request", 2), paying("inform", 1), paying("stray", 3)]
    traffic += [
        paying("stray", 4, content='{"card": {"number": "SECRET-4"}}'),
        paying("stray", 5, content=[{"card": [{"number": "SECRET-5"}]}]),
    ]
    traffic += [paying("request", 6, timestamp="SECRET-6"), paying("request", 7, conversation_id=None)]
    source = "sources: [{mapping: {fields: {copy: content.card.number}}}]\n"
    plain, hidden = (
        written(*read(tmp_path, lines(traffic) + '{"SECRET-8', using), using)
        for using in (
            topology(tmp_path, source + outputs, ARROWS)
            for outputs in ("", f"outputs: {{redaction: {paths}}}")
        )
    )
    assert all(f"SECRET-{n}".encode() in b"".join(plain) for n in range(1, 9))
    assert b"SECRET" not in b"".join(hidden)
    verdicts = [
        [
            [json.loads(each).get(name) for name in ("record", "id", "kind", "status", "reason")]
            for each in data
        ]
        for data in (plain, hidden)
    ]
    assert verdicts[0] == verdicts[1]
    assert (b'"sum":5' in b"".join(hidden)) == (paths != "content")


def test_hiding_the_list_that_names_a_protocols_agents_is_refused(tmp_path):
    with pytest.raises(SourceError, match=r"yaml:1: content\.guests cannot be hidden"):
        topology(
            tmp_path,
            "outputs: {redaction: content.guests}",
            "A->>B: plan\npar for each Guest in plan.content.guests\nB->>Guest: invite\nend",
        )


def test_hiding_a_real_captures_content_changes_nothing_else_in_its_violations(tmp_path):
    (tmp_path / "topology.yaml").write_text("extends: fipa\noutputs: {redaction: content}")
    violations = judged(read_file(DATA / "jade/messages.jsonl", fipa())).violations
    plain, hidden = (
        [json.loads(using.records.violation(each)) for each in violations]
        for using in (fipa(), load_topology(tmp_path))
    )
    for each in plain:
        if "content" in (each["message"] or {}):
            each["message"]["content"] = "[redacted]"
    assert hidden == plain
    assert "undeliverable" in {each["kind"] for each in hidden}


def test_a_violation_names_its_thread_unless_something_is_redacted(tmp_path):
    found = []
    for outputs in ("", "outputs: {redaction: fields}"):
        using = topology(
            tmp_path,
            outputs,
            "par for each payment by content.card.number\nA->>B: request\nB->>A: inform\nend",
        )
        unfinished = json.loads(written(*read(tmp_path, lines([paying("request", 1)]), using), using)[0])
        found.append((unfinished["threads"], unfinished["summary"]))
    assert found == [
        (['payment "SECRET-1"'], 'b never sent inform to a (payment "SECRET-1")'),
        ([], "b never sent inform to a"),
    ]
