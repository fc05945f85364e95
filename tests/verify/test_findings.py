"""Each diagram is one line, with `;` between its own lines. The first of those is line 2."""

import pytest

from streamcpn.errors import SourceError
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.reader import parse_diagram
from streamcpn.notation.verify.names import refuse_unknown_names
from streamcpn.notation.verify.verifier import verify


def verdict_on(body, **limits):
    diagram = parse_diagram("\n".join(["sequenceDiagram", *body.split(";")]), "p.mmd")
    return verify(compile_diagram(diagram), diagram, "p.mmd", **limits)


def told(body, kind=None):
    """Like `error deadlock 3: x y`, with the trace after the colon. Without a kind, all but the infos."""
    return [
        f"{each.severity} {each.kind} {each.line}"
        + ("" if each.trace is None else ":" + "".join(f" {step.performative}" for step in each.trace))
        for each in verdict_on(body).findings
        if each.kind == kind or (kind is None and each.severity != "info")
    ]


@pytest.mark.parametrize(
    ("body", "findings"),
    [
        ("A->>B: x; B->>A: y [content.n > 5 && content.n < 3]", ["error deadlock 2: x", "error dead-message 3: x"]),
        ("A->>B: x; B->>A: y {after 5s, within 2s}", ["error deadlock 2: x", "error dead-message 3: x"]),
        ("A->>B: x [content.n > 5]; opt [x.content.n < 3]; B->>A: y; A->>B: z; end", ["error dead-message 4: x"]),
        ("A->>B: x; opt [x.content.a]; B->>A: y; opt [!x.content.a]; A->>B: z; end; end", ["error dead-message 6: x y"]),
        ("A->>B: x; break [true]; B->>A: y; end; B->>A: z; A->>B: w", ["error dead-message 6: x"]),
        ("A->>B: x; loop 0 times; B->>A: y; end", ["error dead-message 4"]),
        ('A->>B: x | y {as m}; opt [m.performative == "z"]; B->>A: w; end', ["error dead-message 4: x"]),
        ("A->>B: x; alt [x.content.n > 5]; B->>A: y; else [x.content.n < 3]; B->>A: z; end", ["warning deadlock 4: x"]),
        ("A->>B: x; loop [x.content.more]; B->>A: y; end", ["error no-way-to-end 4: x y"]),
        ("A->>B: x; loop [true]; B->>A: y; end; A->>B: z", ["error no-way-to-end 4:", "error dead-message 6: x"]),
        ("A->>B: ask; B->>A: y [content.n < aks.content.n]", ["error unbound-name 3: ask"]),
        ("A->>B: x [y.content.n == 1]; B->>A: y", ["error unbound-name 2:"]),
        ("A->>B: x; B->>A: y {by x.closes}", ["error unbound-name 3: x"]),
        ("A->>B: x; opt [price > 3]; B->>A: y; end", ["error unbound-name 3: x"]),
        ("alt; A->>B: x; else; A->>B: y; B->>A: z [x.content.n == 1]; end", ["error unbound-name 6: y"]),
        ("par for each B; A->>B: x; end; A->>C: y [x.content.ok]", ["error unbound-name 5: x"]),
        ("A->>B: x; alt; B->>A: y; else; B->>A: Y; end", ["warning ambiguous-branches 4: x y"]),
        ("A->>B: x; alt; B->>A: y [content.n > 1]; else; B->>A: y [content.n < 3]; end", ["warning ambiguous-branches 4: x y"]),
        ("par; A->>B: x; and; A->>B: x; end", ["warning ambiguous-branches 3: x"]),
        ("A->>B: x; break at any time; A->>B: c; alt; B->>A: y; else; B->>A: y; end; end", ["warning ambiguous-branches 6: x c y"]),
        ("A->>B: go; alt; A->>B: x; else; B->>A: y; end", ["warning unknowable-choice 3: go"]),
        ("A->>C: go; alt; A->>B: x; C->>B: p; else; A->>B: y; C->>B: q; end", ["warning unknowable-choice 5: go y", "warning unknowable-choice 8: go x"]),
        ("A->>C: go; alt; A->>B: x; else; A->>C: y; end; C->>A: z", ["warning unknowable-choice 8: go"]),
    ],
)  # fmt: skip
def test_a_fault_is_found_with_its_line_and_shortest_trace(body, findings):
    assert told(body) == findings


@pytest.mark.parametrize(
    "body",
    [
        "A->>B: x; alt [x.content.n > 5]; B->>A: y; else [x.content.n <= 5]; B->>A: z; end",
        "A->>B: x; alt [x.content.n >= 1]; B->>A: y; else [x.content.n <= 0]; B->>A: z; end",
        "A->>B: x; alt [x.content.ok]; B->>A: y; else [!x.content.ok]; B->>A: z; end",
        'A->>B: x | y {as m}; alt [m.performative == "x"]; B->>A: v; else [m.performative == "y"]; B->>A: w; end',
        "A->>B: x [content.n in [1, 2]]; alt [x.content.n == 1]; B->>A: y; else [x.content.n == 2]; B->>A: z; end",
        "A->>B: x; B->>A: y [content.n > 1 && content.n < 2]",
        'A->>B: x [content.name.matches("^q") && size(content.items) == 7]',
        "A->>B: x; loop [x.content.more]; B->>A: y; A->>B: x; end",
        "loop; A->>B: bid [!has(bid) || content.n > bid.content.n]; end; B->>A: sold",
        "par; A->>B: x; A->>B: x; and; loop [x.content.more]; B->>A: y; end; end",
        "A->>B: x; Note over A: set seen = true; B->>A: y [seen]",
        "A->>B: x; alt; B->>A: y [content.n > 1]; else; B->>A: y [content.n <= 1]; end",
        "A->>B: x; alt [x.content.ok]; B->>A: y; else; B->>A: y; end",
        "A->>B: x {2 times}; A->>B: x",
        "A->>B: x {1000000 times}; B->>A: y {1..1000000 times}",
        "A->>B: go; par 2 of; A->>B: x; and; A->>B: y; and; A->>B: z; end; B->>A: done",
        "A->>B: x; alt; B->>A: y; else after 5s; A->>B: z; end",
        "A->>B: go; loop; alt; A->>B: x; else; B->>A: y; end; end",
        "A->>B: go; alt; A->>B: x; B->>C: p; C->>A: u; else; A->>B: y; B->>C: q; C->>A: v; end",
        "A->>C: go; par; opt; A->>B: u; B->>C: v; end; and; C->>A: w; end",
        "A->>B: x; loop [true]; B->>A: y; end; break at any time; A->>B: stop; end",
    ],
)
def test_a_sound_protocol_gets_no_error_and_no_warning(body):
    assert told(body) == []


def test_branches_that_begin_alike_and_part_later_are_only_mentioned():
    body = "alt; A->>B: x; B->>A: y; else; A->>B: x; B->>A: z; end"
    assert told(body, "ambiguous-branches") == ["info ambiguous-branches 3: x"]


def test_all_the_waits_without_a_deadline_are_one_finding():
    body = "A->>B: x; B->>A: y {within 1s}; A->>B: z; opt; B->>A: maybe; end; B->>A: w"
    (found,) = verdict_on(body).findings
    assert (found.kind, found.line, [each.line for each in found.also]) == ("no-deadline", 4, [8])
    assert verdict_on("A->>B: x; B->>A: y {within 1s}").findings == []


def test_threads_by_key_grow_unless_counted():
    calls = "par for each call by content.id {}; A->>B: x; end"
    assert told(calls, "unbounded-growth") == ["info unbounded-growth 2"]
    assert told(calls.replace("{}", "{1..9}"), "unbounded-growth") == []


def test_a_gap_between_guards_comes_with_a_value_that_falls_into_it():
    found = verdict_on(
        "A->>B: x; alt [x.content.n > 5]; B->>A: y; else [x.content.n < 5]; B->>A: z; end"
    ).findings
    assert found[0].summary.endswith("if x.content.n is 5")


def test_a_misspelt_name_gets_a_suggestion():
    assert verdict_on("A->>B: offer; B->>A: y [ofer.content.n > 0]").findings[0].hint == "did you mean offer?"


def test_a_name_that_nothing_has_can_be_refused_without_a_state_space():
    refuse_unknown_names(
        parse_diagram("sequenceDiagram\nA->>B: x [has(joined_late) || y.content.ok]\nB->>A: y")
    )
    with pytest.raises(SourceError, match=r"p.mmd:3: `limt` is never bound"):
        refuse_unknown_names(parse_diagram("sequenceDiagram\nA->>B: x\nB->>A: y [content.n > limt]", "p.mmd"))


def test_what_the_reader_left_out_is_told():
    assert told("A->>B: x; B->>B: think", "self-message") == ["info self-message 3"]


def test_prose_on_many_arrows_is_one_warning():
    assert told("A->>B: GET /things (all); B->>A: 200 OK, here they are") == ["warning prose-label 2"]


def twenty(branch, last=None, head="par"):
    branches = [branch.format(n=n) for n in range(20)]
    return f"A->>B: go; {head}; {'; and; '.join([*branches, last] if last else branches)}; end; A->>B: done"


@pytest.mark.parametrize(
    "body",
    [
        twenty("A->>B: m{n}; B->>A: r{n}"),
        twenty("A->>B: m{n}", head="par at least one"),
        twenty("opt; A->>B: m{n}; end; loop; B->>A: r{n}; end"),
        twenty("A->>P{n}: ask; break; P{n}->>A: no; end; P{n}->>A: yes"),
        twenty("A->>B: m{n} {{1..3 times}}; opt [go.content.f{n}]; B->>A: r{n}; end"),
        twenty("A->>B: m{n}")
        + "".join(f"; opt at any time; A->>B: ping{n}; B->>A: pong{n}; end" for n in range(8)),
    ],
    ids=["plain", "some", "optional", "breaks", "counts and guards", "exceptions"],
)
def test_twenty_parallel_branches_take_few_states(body):
    verdict = verdict_on(body)
    assert verdict.states < 10_000
    assert [
        each for each in verdict.findings if each.severity == "error" or each.kind == "partly-verified"
    ] == []


def test_a_fault_among_twenty_branches_is_still_found():
    body = twenty("A->>B: m{n}", last="A->>B: x; loop [x.content.more]; B->>A: y; end")
    assert told(body) == ["error no-way-to-end 46: go x y"]
