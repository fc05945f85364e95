import json

import pytest
from typer.testing import CliRunner

from streamcpn.cli.main import build_app
from streamcpn.topology.catalogue import built_in_names
from tests.support.paths import streamcpn


def check(*arguments):
    return CliRunner().invoke(build_app(["check"]), ["check", *map(str, arguments)], catch_exceptions=False)


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture
def drawn(tmp_path):
    def write(body, name="p.mmd"):
        (tmp_path / name).write_text("\n".join(["sequenceDiagram", *body.split(";")]))
        return tmp_path / name

    return write


@pytest.fixture
def net(tmp_path):
    def write(*transitions):
        """Each like `a: i > p q`, on a line of its own after the places'. `i` is marked and `o` is final."""
        parts = [
            (name, *(side.split() for side in arcs.split(">")))
            for name, arcs in (each.split(":") for each in transitions)
        ]
        marked = "<initialMarking><text>1</text></initialMarking>"
        places = sorted({"o", *(place for _, inputs, outputs in parts for place in inputs + outputs)})
        lines = [
            "<pnml><net id='n'><page id='g'>",
            *(f"<place id='{p}'>{marked * (p == 'i')}</place>" for p in places),
        ]
        for number, (name, inputs, outputs) in enumerate(parts):
            arcs = [(place, f"t{number}") for place in inputs] + [(f"t{number}", place) for place in outputs]
            lines.append(f"<transition id='t{number}'><name><text>{name}</text></name></transition>")
            lines[-1] += "".join(
                f"<arc id='{one}-{other}' source='{one}' target='{other}'/>" for one, other in arcs
            )
        lines.append(
            "</page><finalmarkings><marking><place idref='o'><text>1</text></place></marking></finalmarkings></net></pnml>"
        )
        (tmp_path / "n.pnml").write_text("\n".join(lines))
        return tmp_path / "n.pnml"

    return write


@pytest.mark.parametrize("name", built_in_names())
def test_a_shipped_topology_has_no_error_and_few_warnings(name):
    result = check(name, "-o", "jsonl")
    assert result.exit_code == 0, result.output
    assert sum(each["severity"] == "warning" for each in records(result)) <= 3


def test_a_finding_is_a_record_with_its_line_and_trace(drawn):
    file = drawn("A->>B: x; B->>A: y [aks.content.ok] {within 1s}")
    result = streamcpn("check", file, "-o", "jsonl")
    (found,) = records(result)
    assert result.returncode == 1
    assert (found["record"], found["kind"], found["severity"], found["protocol"]) == (
        "finding",
        "unbound-name",
        "error",
        "p",
    )
    assert (found["file"], found["line"]) == (str(file), 3)
    assert found["trace"] == [
        {"performative": "x", "sender": "A", "receiver": "B", "file": str(file), "line": 2}
    ]


def test_a_syntax_error_has_its_file_line_and_hint_and_the_next_file_is_still_checked(drawn):
    bad = drawn("A->>B: x; B->>A: y [content.n = 1]", "bad.mmd")
    result = check(bad, drawn("A->>B: x"))
    assert result.exit_code == 1
    assert f"{bad}:3: error: " in result.stdout
    assert "\n    hint:  " in result.stdout
    assert "Verified 1 protocol " in result.stdout


def test_warnings_fail_only_a_strict_check(drawn):
    file = drawn("alt; A->>B: x; else; A->>B: x; end")
    assert (check(file).exit_code, check(file, "--strict").exit_code) == (0, 1)


def test_a_quiet_check_leaves_out_what_is_only_info(drawn):
    file = drawn("A->>B: x; B->>A: y")
    assert "no-deadline" in check(file).stdout
    assert "no-deadline" not in check(file, "-q").stdout


@pytest.mark.parametrize("target", ["missing.mmd", "fipaa", "missing/topology.yaml"])
def test_what_cannot_be_read_is_status_two(target):
    result = check(target)
    assert result.exit_code == 2
    assert target in result.stderr


def test_a_state_space_past_the_limit_is_refused_with_the_limit(drawn):
    file = drawn("loop 20 times; loop 20 times; A->>B: x; end; B->>A: y; end")
    result = check(file, "--max-states", 100)
    assert result.exit_code == 2
    assert "past the limit of 100 states" in result.stderr
    assert check(file).exit_code == 0


def test_control_characters_do_not_reach_the_terminal(net):
    result = check(net("a&#x9b;31m: p > o", "b: i > o"))
    assert "\x9b" not in result.output
    assert "a\\x9b31m" in result.stdout


@pytest.mark.parametrize(
    ("transitions", "findings"),
    [
        (["a: i > p q", "b: p > r", "c: q > s", "d: r s > o"], []),
        (["a: i > p", "b: i > q", "c: p q > o"], ["deadlock: a", "deadlock: b", "dead-message"]),
        (["a: i > p q", "b: p > o", "c: q > o"], ["deadlock: a b c"]),
        (["a: i > o", "b: i > p", "c: p > q", "d: q > p"], ["no-way-to-end: b"]),
        (["a: i > p", "b: p > p q", "c: p > o"], ["unbounded-growth: a b b", "deadlock: a b c"]),
        (["a: i > p", "a: i > q", "b: p > o", "b: q > o"], ["ambiguous-branches: a"]),
    ],
)
def test_a_pnml_net_is_verified(net, transitions, findings):
    found = records(check(net(*transitions), "-o", "jsonl"))
    traces = [
        "" if each["trace"] is None else ": " + " ".join(step["performative"] for step in each["trace"])
        for each in found
    ]
    assert sorted(each["kind"] + trace for each, trace in zip(found, traces, strict=True)) == sorted(findings)
    assert all(each["line"] for each in found)


def test_a_pnml_net_with_twenty_branches_does_not_blow_up(net):
    starts, ends = (" ".join(f"{side}{n}" for n in range(20)) for side in "pq")
    steps = [f"s{n}: p{n} > q{n}" for n in range(20)]
    assert check(net(f"fork: i > {starts}", *steps, f"join: {ends} > o")).exit_code == 0
    (found, _) = records(
        check(
            net(f"fork: i > {starts}", *steps, "astray: p7 > z", f"join: {ends} > o", "never: y > o"),
            "-o",
            "jsonl",
        )
    )
    assert (found["kind"], len(found["trace"])) == ("deadlock", 21)
