import json
import random

import pytest
from typer.testing import CliRunner

from streamcpn.cli.main import build_app
from streamcpn.errors import StreamCPNError
from streamcpn.topology.loader import load_topology
from streamcpn.topology.proposal import propose
from streamcpn.wire.files import read_file, read_records
from tests.support.paths import DATA
from tests.wire.support import judged, lines, record


def init(*arguments):
    return (
        CliRunner().invoke(build_app(["init"]), ["init", *map(str, arguments)], catch_exceptions=False).output
    )


def faults(folder, file):
    loaded = load_topology(folder)
    output = judged(read_file(file, loaded), loaded)
    return [(each.conversation_id, each.kind, each.blame) for each in output.violations], len(output.states)


def shop(make, kinds=("placed", "paid", "shipped"), gap=1):
    """Twelve orders of three customers; the last is shipped unpaid."""
    return [
        make(f"o{n}", kind, 1767607200 + gap * step + n, f"u{n % 3}")
        for step, kind in enumerate(kinds)
        for n in range(12)
        if (n, step) != (11, 1)
    ]


def test_the_starter_finds_the_one_fault_of_its_own_sample(tmp_path):
    said = init(tmp_path / "My Shop")
    assert faults(tmp_path / "My Shop", tmp_path / "My Shop/sample.jsonl") == (
        [("order-2", "deadline-missed", ("shop",))],
        2,
    )
    assert f"Next: streamcpn replay '{tmp_path}/My Shop/sample.jsonl'" in said


def test_nothing_is_overwritten_unless_forced(tmp_path):
    (tmp_path / "sample.jsonl").write_text("mine")
    with pytest.raises(StreamCPNError, match="already there"):
        init(tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("sample.jsonl", "mine")]
    init(tmp_path, "--force")
    assert load_topology(tmp_path).rules.protocols


SHAPES = {
    "usual names": lambda order, kind, time, user: {
        "customerId": user,
        "orderId": order,
        "eventType": kind,
        "ts": time * 1000,
    },
    "no usual names": lambda order, kind, time, user: {
        "kunde": user,
        "auftrag": order,
        "schritt": kind,
        "wann": time,
        "betrag": random.Random(order).random(),
    },
    "nested": lambda order, kind, time, user: {
        "meta": {"a.b": {"correlation-id": order}, "type": kind},
        "time": time,
        "data": {"user_id": user},
    },
    "a constant type": lambda order, kind, time, user: {
        "type": "order",
        "status": kind,
        "order": {"id": order},
        "id": f"{order}{kind}",
        "at": time,
    },
    "JSON in a string": lambda order, kind, time, user: {
        "payload": json.dumps({"order_id": order, "event": kind}),
        "timestamp": time,
    },
    "key and headers": lambda order, kind, time, user: {
        "topic": "t",
        "ts": time * 1000,
        "key": order,
        "headers": ["event-type", kind],
        "payload": json.dumps({"user_id": user}),
    },
    "binary cloudevents": lambda order, kind, time, user: {
        "topic": "t",
        "ts": time * 1000,
        "headers": {"ce_type": kind, "ce_source": "/shop", "ce_id": f"{order}{kind}", "ce_subject": order},
        "payload": {},
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sample_gives_a_topology_that_finds_its_odd_conversation(tmp_path, shape):
    (tmp_path / "sample").write_text(lines(shop(SHAPES[shape])))
    said = init(tmp_path / "shop", "--sample", tmp_path / "sample")
    found, conversations = faults(tmp_path / "shop", tmp_path / "sample")
    assert ({each[0] for each in found}, conversations) == ({"o11"}, 12)
    assert "11 of the 12 conversations" in said


def test_a_samples_odd_text_and_long_gaps_still_give_a_working_topology(tmp_path):
    def make(order, kind, time, user):
        return {"order_id": order, "type": kind, "time": time, "from": "end", "to": "x: y\n\x1b[31m"}

    (tmp_path / "sample").write_text(lines(shop(make, ("a|b [c]", "a;b #c", "%% {\n\x1b"), gap=200_000)))
    assert "\x1b" not in init(tmp_path / "null", "--sample", tmp_path / "sample", "--topic", "123")
    assert {each[0] for each in faults(tmp_path / "null", tmp_path / "sample")[0]} == {"o11"}
    assert load_topology(tmp_path / "null").input_topics("x") == ["123"]


def test_the_mcp_captures_envelope_is_recognised():
    proposal = propose(list(read_records(DATA / "mcp/traffic.jsonl")))
    assert (
        proposal.mapping.items()
        >= {
            "conversation_id": "value.session",
            "sender": "value.from",
            "receivers": "value.to",
            "timestamp": "value.timestamp",
        }.items()
    )
    assert proposal.is_json_rpc


def test_what_cannot_be_guessed_is_said(tmp_path):
    assert "conversation_id" not in propose([record({"n": n}) for n in range(9)]).mapping
    (tmp_path / "sample").write_text(lines({"n": n} for n in range(9)))
    assert "No field looks like the conversation_id" in init(tmp_path / "a", "--sample", tmp_path / "sample")
    for text, cause in (("", "the sample is empty"), ("prose\n", "none of the sample's 1 records")):
        (tmp_path / "sample").write_text(text)
        with pytest.raises(StreamCPNError, match=cause):
            init(tmp_path / "b", "--sample", tmp_path / "sample")
    assert not (tmp_path / "b").exists()
