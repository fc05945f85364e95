import pytest

from streamcpn.monitor.rules import Limits, Protocol, Rules
from streamcpn.notation.protocols import load_protocol
from tests.support.traffic import drawn, judge

ALIKE = "alt; A->>B: x; B->>A: y; else; A->>B: x; B->>A: z; end"
VOTE = (
    "par for each P; C->>P: prepare; P->>C: vote; end;"
    "alt; par for each P; C->>P: commit; end; else; par for each P; C->>P: abort; end; end"
)
TALLY = "par for each P; C->>P: prepare; P->>C: vote; end; C->>X: result; X->>C: thanks"
ROUNDS = "A->>B: m; loop 3 times; opt [m.content.v == 1]; A->>B: x; end; end"
FATAL = "par; A->>B: x; break [x.content.fatal]; end; and; B->>A: y; end"
OWNED = "par for each call by content.id; A->>B: x; Note over A: set open[content.id] = true; opt [open[x.content.id]]; B->>A: y; end; end"
JOINED = "A->>B: x; loop; B->>A: y; Note over B: error stray if !has(joined_late); end"
CALLS = "par for each call by content.id; A->>B: ask; B->>A: answer; end"
TOKENS = (
    'par for each call by content.id {reusable}; A->>B: ask {known as ["token", content.token]};'
    'loop; B->>A: progress {for ["token", content.token]}; end; B->>A: answer; end'
)
RETRY = "loop 1..3 times; A->>B: try; break; B->>A: ok; end; B->>A: no; end; A->>B: bye"
RACE = "A->>B: go; par; B->>A: left; and; break; B->>A: stop; end; B->>A: right; end; A->>B: end1"


@pytest.mark.parametrize(
    ("diagram", "script", "faults"),
    [
        (ALIKE, "a>b x; b>a y", ""),
        (ALIKE, "a>b x; b>a z", ""),
        (ALIKE, "a>b x", "unfinished b"),
        ("loop; A->>B: x; end; A->>B: x; B->>A: y", "a>b x; a>b x; a>b x; b>a y", ""),
        ("A->>B: x; opt; B->>A: y; end; A->>B: z", "a>b x", "unfinished a"),
        ("loop 1..* times; par; opt; A->>B: x; end; and; opt; A->>B: y; end; end; end", "a>b x; a>b x; a>b y", ""),
        (RETRY, "a>b try; b>a no; a>b try; b>a ok; a>b bye", ""),
        (RETRY, "a>b try; b>a ok; a>b try; b>a ok; a>b bye", "unexpected-message a"),
        (RACE, "a>b go; b>a stop", ""),
        (RACE, "a>b go; b>a stop; b>a left", "after-end b"),
        (VOTE, "c>p,q prepare; p>c vote; q>c vote; c>p commit; c>q commit", ""),
        (VOTE, "c>p,q prepare; p>c vote; q>c vote; c>p commit", "unfinished c"),
        (VOTE, "c>p,q prepare; p>c vote; q>c vote; c>p commit; c>q abort", "unexpected-message c"),
        (VOTE, "c>p,q prepare; p>c vote; c>p,q commit", "unexpected-message c"),
        (VOTE, "c>p,q prepare; p>c vote; c>p,q commit; q>c vote", "unexpected-message c"),
        (VOTE, "c>p,q prepare; p>c vote; c>p commit; c>q commit; q>c vote", "unexpected-message c"),
        (TALLY, "c>p,q prepare; p>c vote; c>x result; q>c vote", "unexpected-message c"),
        (TALLY, "c>p,q prepare; p>c vote; c>x result; x>c thanks", "unexpected-message c"),
        (CALLS, 'a>b ask {"id": 1}; a>b ask {"id": "1"}; b>a answer {"id": "1"}; b>a answer {"id": 1}', ""),
        (CALLS, 'a>b ask {"id": 1}; b>a answer {"id": true}', "unexpected-message b; unfinished b"),
        (CALLS, 'a>b ask {"id": 1}; b>a answer {"id": 1}; a>b ask {"id": 1}', "unexpected-message a"),
        (TOKENS, 'a>b ask {"id": 1, "token": 7}; b>a progress {"token": 7}; b>a answer {"id": 1}', ""),
        (TOKENS, 'a>b ask {"id": 1}; b>a answer {"id": 1}; a>b ask {"id": 1}; b>a answer {"id": 1}', ""),
        ("A->>B: x; B->>C: y; Note over A,C: may be one agent", "a>b x; b>a y", ""),
        ("A->>B: x; B->>C: y", "a>b x; b>a y", "wrong-party b"),
        ("B->>C: r; par for each P; A->>P: t; end; A->>B: u {within 9s}", "b>c r @0; a>p t @5; a>b u @12", ""),
        ("B->>C: r; par for each P; A->>P: t; end; A->>B: u {within 9s}", "b>c r @0; a>p t @5; a>b u @14", "deadline-missed a"),
        ("A->>B: go; par 2 of; opt; A->>B: x; end; and; A->>B: y; end", "a>b go; a>b x", "unfinished a"),
        (ROUNDS, 'a>b m {"v": 1}; a>b x', "unfinished a"),
        (ROUNDS, 'a>b m {"v": 0}', ""),
        ("par for each P; A->>P: k; par for each Q {0..*}; A->>Q: k; Q->>P: l; end; end", "a>p k; a>q k", ""),
        (FATAL, 'a>b x {"fatal": true}', ""),
        ("loop 2 times; par for each call by content.id; A->>B: t; end; par for each P {0..*}; P->>A: x {within 2s}; end; end", 'a>b t @0 {"id": 1}; a>b t @10 {"id": 1}', ""),
        ("par 2 of; A->>B: m {within 5s}; and; B->>A: n; end", "b>a n @0; a>b m @9", ""),
        ("B->>A: z; par for each P; par 2 of; opt; A->>P: q; end; and; A->>P: r; end; A->>P: l {within 5s}; end", "b>a z @0; a>p r @10; a>p l @11", ""),
        ("alt; A->>B: x {error odd}; else; A->>B: x | y {last resort}; end", "a>b x", "odd a"),
        ("alt; A->>B: x {error odd}; else; A->>B: x | y {last resort}; end", "a>b y", ""),
        ("par for each P; loop; A->>P: k; end; A->>P: k; end; A->>B: z {within 5s}", "a>p k @0; a>p k @10; a>b z @11", ""),
        ("A->>B: m; opt at any time; B->>A: o; par; opt; A->>B: x; end; and; opt; A->>B: y; end; end; end", "a>b m; b>a o; b>a o", ""),
        ("A->>B: m; opt at any time; B->>A: o; A->>B: y {2 times}; end", "a>b m; b>a o; a>b y; b>a o; a>b y", "unexpected-message b"),
        ("A->>B: l; break at any time; A->>B: cancel {within 9s of l}; end", "a>b l @0; a>b cancel @11", "deadline-missed a"),
        ('A->>B: x {not before "2027-01-01T00:00:00Z"}', "a>b x", "too-early a"),
        ("B->>A: t; B->>A: u; opt at any time; B->>A: l; break; end; end", "b>a t; b>a l", ""),
        ("A->>B: x; B->>A: y {within 1s}; break at any time; A->>C: cancel; C->>A: undo {within 1s}; end", "a>b x; a>c cancel @5", "deadline-missed b; deadline-missed c"),
        ("A->>B: x; B->>A: y; C->>A: z; Note over C: may be any agent", "a>b x; c>a z; b>a y", "unexpected-message c"),
        (OWNED, 'a>b x {"id": 1}', "unfinished b"),
        (JOINED, 'b>a y {"id": 1}; a>b x {"id": 2}; b>a y {"id": 3}', "no-start b"),
        (JOINED, 'a>b x {"id": 2}; b>a y {"id": 3}', "stray b"),
        ("A->>B: x; B->>A: y {within 5s}; opt at any time; B->>A: ping; A->>B: pong; end", "a>b x; b>a ping", "deadline-missed b; unfinished a"),
        ("par for each call by content.id {2}; A->>B: x {within 2s}; end; A->>C: y", 'a>b x {"id": 1}', "unfinished a"),
        (FATAL, 'a>b x {"fatal": false}', "unfinished b"),
        ("A->>B: x; B->>C: y", "> x; > y", ""),
    ],
)  # fmt: skip
def test_every_possible_reading_is_followed(diagram, script, faults):
    assert judge(drawn(diagram), script).faults == faults


CHAIN = "A->>B: m1; B->>A: m2; A->>B: m3; B->>A: m4; A->>B: m5"
STEPS = ["a>b m1", "b>a m2", "a>b m3", "b>a m4", "a>b m5"]


@pytest.mark.parametrize(
    "order",
    ["1234", "0234", "0134", "0124", "0123", "02134", "01324", "011234", "012234", "012134", "01243", "021"],
)
def test_a_lost_swapped_or_repeated_message_is_one_violation(order):
    verdict = judge(drawn(CHAIN), "; ".join(STEPS[int(step)] for step in order))
    assert len(verdict.violations) == 1, verdict.faults


def test_two_faults_are_two_violations():
    script = "a>b m1; b>a junk; b>a m2; a>b m3; x>a m4; b>a m4"
    assert judge(drawn(CHAIN), script).faults == "unexpected-message b; wrong-party x; unfinished a"


def test_a_violation_says_what_was_expected_and_where():
    (violation,) = judge(drawn(CHAIN), "a>b m1; b>a junk").violations
    assert (violation.step, violation.places, violation.message.performative) == (2, ("after m1",), "junk")
    assert [(each.performative, each.sender, each.receiver) for each in violation.expected] == [
        ("m2", "b", "a")
    ]
    assert violation.summary == "b sent junk to a; expected m2 from b"


def test_a_violation_in_a_keyed_thread_names_it():
    verdict = judge(drawn(CALLS), 'a>b ask {"id": 1}; a>b ask {"id": "x"}; b>a answer {"id": 2}')
    assert [each.threads for each in verdict.violations] == [("call 2",), ('call "x"', "call 1")]


@pytest.mark.parametrize(
    ("script", "faults"),
    [("a>b k; a>b j; b>a r; b>a l", ""), ("a>b k; a>b j; b>a r; b>a l; a>b j", "after-end a"), ("a>b k; a>b j; b>a l", "unexpected-message b")],
)  # fmt: skip
def test_an_exchange_beside_a_nested_protocol_ends_with_it(tmp_path, script, faults):
    inner = tmp_path / "inner.mmd"
    inner.write_text("sequenceDiagram\nA->>B: k\nopt at any time\nA->>B: j\nB->>A: r\nend")
    outer = tmp_path / "p.mmd"
    outer.write_text("sequenceDiagram\nNote over A,B: ref inner.mmd\nB->>A: l")
    assert judge(Rules((Protocol(load_protocol(outer)[0]),), "p"), script).faults == faults


def test_twenty_optional_parallel_branches_keep_a_single_marking():
    branches = "; and; ".join(f"opt; A->>B: m{n}; end; loop; B->>A: r{n}; end" for n in range(20))
    rules = drawn(f"A->>B: go; par; {branches}; end; A->>B: done", limits=Limits(markings=1))
    script = "; ".join(f"a>b m{n}; b>a r{n}" for n in range(19, 0, -2))
    assert judge(rules, f"a>b go; {script}; a>b done").faults == ""


def test_each_participants_doubts_add_up_rather_than_multiply():
    agents = [f"p{n}" for n in range(40)]
    rules = drawn(f"par for each B; {ALIKE}; end", limits=Limits(markings=2))
    script = f"a>{','.join(agents)} x; " + "; ".join(f"{agent}>a z" for agent in agents)
    assert judge(rules, script).faults == ""
