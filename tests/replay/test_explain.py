import json
import re

from tests.notation.test_real_mermaid import mermaid_sees
from tests.replay.lines import JADE, SAMPLE, iso, objects, write


def test_each_message_comes_with_its_origin_the_marking_after_it_and_the_deadlines(cli):
    result = cli("explain", SAMPLE, "-c", "delivery-1042")
    steps = result.out.split("\n\n")[1:]
    assert re.match(
        r"  1  09:30:45.000  dispatcher -> van-1, van-2 and van-3: cfp  .*sample.jsonl:15\n", steps[0]
    )
    assert re.search(r"van-3 -> dispatcher: .*propose.*, by 09:30:50.000", steps[0])
    assert "marking   called (van-2, van-3), proposed (van-1)" in steps[1]
    assert steps[3].startswith("  -  09:30:50.000  time runs out\n     error deadline-missed: van-3")
    assert "expected  van-3 -> dispatcher" in steps[3]
    assert steps[-1].startswith("completed after 5 messages: 1 error")
    assert result.status == 0


def test_every_violation_of_a_replay_stands_at_its_own_step(cli):
    whole = cli("replay", JADE, "--finalize", "-o", "jsonl").of("violation")
    for name in sorted({each["conversation_id"] for each in whole})[::2]:
        told = cli("explain", JADE, "--finalize", "-c", name, "-o", "jsonl")
        assert told.of("violation") == [each for each in whole if each["conversation_id"] == name]
        for record, state in zip(told.records, told.records[1:], strict=False):
            if record["record"] == "violation" and state["record"] == "state":
                assert (record["step"], record["message"]) == (state["step"], state["message"])


def test_timers_in_a_row_and_an_id_used_again_are_told_apart(cli):
    file = write("a>b request @0 by=5; a>c request @1 by=7; b>a inform @8; c>a inform @9; a>b request @20")
    first, second = cli("explain", file, "-c", "c1").out.split("Conversation ")[1:]
    timers = re.findall(r"(\S+)  time runs out\n +error deadline-missed: (\w)", first)
    assert timers == [("10:00:05.000", "b"), ("10:00:07.000", "c")]
    assert "the id used again" in second
    assert "open after 1 message: no errors" in second


def test_a_conversation_that_cannot_be_judged_is_refused_with_the_remedy(cli):
    result = cli("explain", write("b>a inform @1"), "-c", "c1", "--from", iso(0))
    assert (result.status, result.out) == (2, "")
    assert "--look-back" in result.err


def test_mermaid_draws_the_missing_message_and_reads_hostile_names_as_text(cli):
    names = [
        "a; end",
        "<img src=x>",
        "%%{init: {}}%%",
        "```\nloop",
        "wrap: $$x$$",
        "style 1:#f;",
        "Participant",
        "x@{a}",
    ]
    opening = objects("a>b request")[0]
    texts = [cli("explain", SAMPLE, "-c", "delivery-1042", "-o", "mermaid").out]
    for name in names:
        rows = [opening | {"sender": name, "conversation_id": name}]
        rows.append(rows[0] | {"performative": name})
        texts.append(cli("explain", write(rows), "-c", name, "-o", "mermaid").out)
    sample, *hostile = mermaid_sees(texts)
    assert ("p4", "p1", "missing: refuse / failure / propose") in sample
    for name, text, seen in zip(names, texts[1:], hostile, strict=True):
        arrows = [each for each in seen if each[0] != "note"]
        shown = json.dumps(name)[1:-1]
        assert arrows == [
            ("p1", "p2", "1. request (10:00:01.000)"),
            ("p1", "p2", f"2. {shown} (10:00:01.000)"),
        ]
        assert not re.search(r"`|<(?!br/>)|%%|\$\$|style|\{", text)


def test_a_long_conversation_is_drawn_around_its_violation(cli):
    informs = ["b>a inform"] * 300
    file = write(";".join(["a>b subscribe", *informs, "x>a inform", *informs]), protocol="fipa-subscribe")
    text = cli("explain", file, "-c", "c1", "-o", "mermaid").out
    assert re.findall(r"(\d+) steps left out", text) == ["258", "296"]
    assert "302. inform" in text
    assert "602. inform" in text
