import json
import random
from pathlib import Path

import pytest

from streamcpn.replay import Replay, Window, replay_records
from streamcpn.times import parse_time
from tests.replay.lines import JADE, SAMPLE, iso, objects, without_origins, write
from tests.support.paths import DATA, streamcpn

ANSWERED = "a>b request @0 by=5; b>a inform @1"


def test_jsonl_gives_every_violation_and_then_one_last_state_for_each_conversation(cli):
    result = cli("replay", JADE, "--finalize", "-o", "jsonl")
    truth = [json.loads(line) for line in (DATA / "jade/truth.jsonl").read_text().splitlines()]
    assert result.records == result.of("violation") + result.of("state")
    assert sorted(s["conversation_id"] for s in result.of("state")) == sorted(
        t["conversation_id"] for t in truth
    )
    failed = {each["conversation_id"] for each in result.of("violation") if each["severity"] == "error"}
    assert failed == {each["conversation_id"] for each in truth if each["label"] != "clean"}
    assert sum(state["violations"] for state in result.of("state")) == len(result.of("violation"))
    assert result.status == 1


def test_a_shuffled_file_gets_the_verdicts_of_the_sorted_one(cli):
    lines = SAMPLE.read_text().splitlines()
    random.Random(1).shuffle(lines)
    shuffled = replay_records([write(lines[:20], "one"), write(lines[20:], "other")], finalize=True)
    assert without_origins(shuffled) == without_origins(replay_records(SAMPLE, finalize=True))


@pytest.mark.parametrize("timed", [True, False])
def test_an_id_used_again_is_another_conversation(cli, timed):
    file = write("a>b request @0; b>a inform @0; a>b request @0; b>a refuse @0; a>b request @9", timed=timed)
    states = cli("replay", file, "-o", "jsonl").of("state")
    assert [(each["status"], each["step"]) for each in states] == [
        ("completed", 2),
        ("completed", 2),
        ("open", 1),
    ]


def test_a_conversation_that_was_forgotten_long_ago_still_has_its_state(cli):
    states = cli("replay", write(f"{ANSWERED}; a>b request @90000 in=c2"), "-o", "jsonl").of("state")
    assert [(each["conversation_id"], each["status"]) for each in states] == [
        ("c1", "completed"),
        ("c2", "open"),
    ]


@pytest.mark.parametrize(
    ("options", "missed"),
    [((), False), (("--until", iso(4.999)), False), (("--until", iso(5)), True), (("--finalize",), True)],
)
def test_the_clock_stops_at_until_else_at_the_last_message(cli, options, missed):
    result = cli("replay", write("a>b request @0 by=5"), "-o", "jsonl", *options)
    assert result.faults == [("c1", "deadline-missed", "b")] * missed
    assert result.status == missed


def test_until_leaves_out_later_messages_without_blaming_anyone_for_them(cli):
    result = cli("replay", write(ANSWERED), "--until", iso(0.5), "-o", "jsonl")
    assert [(each["record"], each["status"]) for each in result.records] == [("state", "open")]
    cut = cli("replay", "log.jsonl", "--until", iso(0.5), "--finalize")
    assert "replies that came after --until count as missing" in cut.out


def test_from_anywhere_gives_the_whole_replays_violations_from_then_on(cli):
    whole = cli("replay", JADE, "--finalize", "-o", "jsonl").of("violation")
    times = sorted(json.loads(line)["timestamp"] for line in JADE.read_text().splitlines())
    for start in times[30::90]:
        part = cli("replay", JADE, "--finalize", "--from", start, "-o", "jsonl")
        assert part.of("violation") == [each for each in whole if each["at"] >= start]


def test_from_leaves_out_conversations_that_had_ended_and_says_which_errors_it_hides(cli):
    file = write(f"{ANSWERED}; a>b request @2 in=c2; x>a inform @3 in=c2; b>a inform @20 in=c2")
    result = cli("replay", file, "--from", iso(10), "-o", "jsonl")
    assert [each["conversation_id"] for each in result.records] == ["c2"]
    assert "1 error of these conversations before --from" in result.err
    assert result.status == 0


def test_a_file_that_begins_after_from_is_not_blamed_for_what_it_lacks(cli):
    file = write(
        "b>a inform @1; b>a inform @20000 in=stray; b>a inform @20001 in=feed protocol=fipa-subscribe"
    )
    assert len(cli("replay", file, "-o", "jsonl").faults) == 3
    result = cli("replay", file, "--from", iso(0), "-o", "jsonl")
    assert result.faults == [("stray", "no-start", "b")]
    assert [each["conversation_id"] for each in result.of("state")] == ["stray"]
    assert "passed over 2 conversations" in result.err


def test_one_far_future_record_changes_no_other_verdict(cli):
    lines = SAMPLE.read_text().splitlines()
    stray = objects("x>y request in=stray")[0] | {"timestamp": "2099-01-01T00:00:00Z"}
    found = replay_records(write([*lines[:12], stray, *lines[12:]]))
    assert [each["kind"] for each in found if each["conversation_id"] == "stray" and "kind" in each] == [
        "clock-skew"
    ]
    others = [each for each in found if each["conversation_id"] != "stray"]
    assert without_origins(others) == without_origins(replay_records(SAMPLE))


def test_one_conversation_is_judged_under_the_clock_of_the_whole_file(cli):
    file = write("a>b request @0 by=5 in=Mine; a>b request @9 in=other")
    result = cli("replay", file, "--conversation", "MINE", "-o", "jsonl")
    assert result.faults == [("Mine", "deadline-missed", "b")]
    assert len(result.of("state")) == 1
    unknown = cli("replay", file, "-c", "nobody")
    assert (unknown.status, unknown.out) == (2, "")
    assert "none of the 2 messages read belongs to a conversation nobody" in unknown.err


def test_a_warning_alone_exits_with_0(cli):
    result = cli("replay", write("a>b hello protocol=unheard-of"))
    assert result.status == 0
    assert result.out.endswith("no errors, 1 warning\n")


def test_with_a_protocol_file_every_message_belongs_to_it(cli):
    Path("ping.mmd").write_text("sequenceDiagram\nA->>B: ping\nB->>A: pong {within 2s}\n")
    result = cli("replay", write("x>y ping @0; y>x pong @3"), "-p", "ping.mmd", "-o", "jsonl")
    assert result.faults == [("c1", "deadline-missed", "y")]


def test_standard_input_is_a_source():
    result = streamcpn("replay", "-", "--finalize", input=SAMPLE.read_text())
    assert result.returncode == 1
    assert "<stdin>:22" in result.stdout
    assert result.stderr == ""


@pytest.mark.parametrize("content", ["", "\n\n", "not a message\n", '{"sender": "a"}\n{"broken\n', "[]"])
@pytest.mark.parametrize("output", ["text", "jsonl"])
def test_a_file_of_which_nothing_can_be_read_exits_with_2(cli, content, output):
    Path("bad.jsonl").write_text(content)
    result = cli("replay", "bad.jsonl", "-o", output)
    assert (result.status, result.out) == (2, "")
    assert "bad.jsonl" in result.err


def test_a_good_file_does_not_excuse_an_unreadable_one_but_an_empty_one_is_only_noted(cli):
    good = write(ANSWERED)
    assert cli("replay", good, write(["rubbish"], "bad")).status == 2
    result = cli("replay", good, write([], "rotated"))
    assert result.status == 0
    assert "note: rotated is empty" in result.out


def test_unread_lines_are_counted_and_shown_with_their_place(cli):
    first, second = objects(ANSWERED)
    file = write([first, *['{"performative": "inform"}'] * 12, second])
    text, lines = cli("replay", file), cli("replay", file, "-o", "jsonl", "--dead-letters", "dead.jsonl")
    for said in (text.out, lines.err):
        assert "unread: log.jsonl:2: no conversation_id" in said
        assert "unread: 2 more" in said
        assert said.endswith("no errors, 12 records unread\n")
    assert [each["record"] for each in lines.records] == ["state"]
    dead = [json.loads(line) for line in Path("dead.jsonl").read_text().splitlines()]
    assert [each["origin"]["line"] for each in dead] == list(range(2, 14))


def test_a_file_without_times_says_that_deadlines_were_not_judged(cli):
    file = write("a>b request by=0; b>a inform", timed=False)
    assert "deadlines were not judged" in cli("replay", file).out
    assert "deadlines were not judged" in cli("replay", file, "-o", "jsonl").err
    assert "deadlines were not judged" not in cli("replay", write(ANSWERED)).out


def test_files_without_times_come_one_after_another(cli):
    one = write("a>b request in=c0; b>a inform in=c0; a>b request", "one", timed=False)
    result = cli("replay", one, write("b>a inform", "two", timed=False), "--finalize", "-o", "jsonl")
    assert (result.faults, result.status) == ([], 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.jsonl"], "missing.jsonl: cannot be read"),
        (["."], "cannot be read"),
        (["log.jsonl", "--from", "last Tuesday"], "--from"),
        (["log.jsonl", "--from", iso(5), "--until", iso(1)], "is before --from"),
        (["log.jsonl", "--look-back", "long"], "--look-back"),
        (["log.jsonl", "-t", "fippa"], "fipa"),
        (["log.jsonl", "--html", "log.jsonl"], "it is an input"),
        (["log.jsonl", "--dead-letters", "./log.jsonl"], "it is an input"),
        (["log.jsonl", "--html", "no/report.html"], "there is no folder no"),
        (["log.jsonl", "untimed"], "untimed: has no times"),
        (["untimed", "--until", iso(1)], "untimed: has no times"),
        (["kafka://nowhere/topic"], "HOST:PORT"),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(cli, arguments, cause):
    write(ANSWERED, "untimed", timed=False)
    before = Path(write(ANSWERED)).read_text()
    result = cli("replay", *arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
    assert Path("log.jsonl").read_text() == before


def test_a_time_may_count_back_from_now(cli):
    file = write(
        [each | {"timestamp": "2001-01-01T00:00:00Z"} for each in objects("a>b request; b>a inform")]
    )
    assert "there are no messages from" in cli("replay", file, "--from", "2h ago").out
    assert "2 messages in 1 conversation" in cli("replay", file, "--until=-2h").out


def test_the_report_of_a_stretch_has_its_conversations_from_their_beginnings_and_no_others():
    window = Window(start=parse_time("2026-03-10T09:32:30Z"))
    with Replay(SAMPLE, window=window) as replay:
        steps = [json.loads(line) for line in replay.every_step()]
    assert [(each["conversation_id"], each["step"]) for each in steps] == [
        *(("fleet-watch", step) for step in range(1, 7)),
        *(("pick-1044", step) for step in (1, 2)),
    ]


@pytest.mark.parametrize("order", ["shuffled", "newest first", "by conversation", "by sender"])
@pytest.mark.parametrize("hours", [2, 480])
def test_traffic_in_any_order_gets_the_verdicts_of_the_sorted_file(cli, order, hours):
    rng, script = random.Random(7), []
    for n in range(150):
        start, wait = rng.randrange(hours * 3600), rng.choice([1, 9, 600])
        script.append(
            f"a{n % 5}>b request @{start} by={start + 5} in=c{n}; b>a{n % 5} inform @{start + wait} in=c{n}"
        )
    rows = objects(";".join(script))
    expected = replay_records(write(sorted(rows, key=lambda row: row["timestamp"])), finalize=True)
    assert {each["kind"] for each in expected if "kind" in each} == {"deadline-missed"}
    if order == "shuffled":
        rng.shuffle(rows)
    elif order == "newest first":
        rows.sort(key=lambda row: row["timestamp"], reverse=True)
    elif order == "by sender":
        rows.sort(key=lambda row: (row["sender"], row["timestamp"]))
    assert without_origins(replay_records(write(rows), finalize=True)) == without_origins(expected)
