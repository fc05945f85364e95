"""Notation is read, prose is let through with a remark, and a slip in notation never passes as prose."""

import codecs
import re

import pytest

from streamcpn.errors import SourceError
from streamcpn.net.version import net_version
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.protocols import load_protocol
from streamcpn.notation.reader import parse_diagram
from tests.support.paths import outside_data
from tests.support.traffic import drawn, judge


def read(*lines, labels={}):  # noqa: B006
    """The first of the lines is line 3, after an arrow named `order`."""
    return parse_diagram("\n".join(["sequenceDiagram", "A->>B: order", *lines]), "d.mmd", labels)


def codes(diagram):
    return [(remark.code, remark.where.line) for remark in diagram.remarks]


@pytest.mark.parametrize(
    "label",
    [
        'POST {"id": 7, "timeout": "30s"}', "redirect {code, state}", "400 {error}", '{error: "expired"}', "GET /orders/{id}",
        "token [cnf=pub, constraints]", "Item[]", "items[0]", "retry [optional]", "the user's token [Bob's]", "a || b",
        "status (ok|failed)", "1) hello :-)", "list [match(es)]", "[unclosed",
        "challenge {nonce}", "POST {form data}", "pay {amount: 100, timeout: 30s}", "cache {ttl=5m}",
    ],
)  # fmt: skip
def test_prose_with_brackets_is_the_kind_word_for_word(label):
    diagram = read(f"B->>A: {label}")
    assert diagram.body[1].kinds == (label,)
    assert codes(diagram) == [("prose-label", 3)]


@pytest.mark.parametrize(
    "label",
    [
        "bill [content.n > 1] {within 5s}", "bill {within 5s} [content.n > 1]", "bill[content.n > 1]{within 5s}",
        "<b>bill</b><br/>[content.n  >  1]<br>{within\xa05s}", "**bill** [content.n #62; 1] { within 5s, }",
    ],
)  # fmt: skip
def test_order_spacing_and_markup_do_not_change_a_label(label):
    arrow = read(f"B->>A: {label}").body[1]
    assert (arrow.kinds, arrow.inscription.guard) == (("bill",), "content.n > 1")
    assert arrow.inscription.deadline.offset == 5_000_000


def test_an_apostrophe_in_prose_does_not_hide_the_guard():
    arrow = read("B->>A: Bob's bill [content.s == 'a  b']").body[1]
    assert (arrow.kinds, arrow.inscription.guard) == (("Bob's bill",), "content.s == 'a  b'")


SLIPS = [
    ("B->>A: x [content.n = 1]", "compare with =="),
    ("B->>A: x [content.n > 1 and content.m > 1]", "join conditions with &&"),
    ("B->>A: x [not content.ok]", "negate with !"),
    ("B->>A: x [content.s == “a”]", "straight quotes"),
    ("B->>A: x [content.s.startswith('a')]", "try startsWith"),
    ("B->>A: x [content.n > 1", "a guard goes last"),
    ("B->>A: x [content.n > 1] %% why", "a guard goes last"),
    ("B->>A: x {content.n > 1}", "a guard goes last"),
    ("B->>A: x [within 5s]", "annotations go last"),
    ("B->>A: x {within 5s", "annotations go last"),
    ("B->>A: x {within 5s} {3 times}", "annotations go last"),
    ("B->>A: x {withn 5s}", "`within 5s`"),
    ("B->>A: x {within 5}", "`within 5s`"),
    ("B->>A: x {within 5 seconds}", "`within 5s`"),
    ("B->>A: x {timeout: 5s}", "`within 5s`"),
    ("B->>A: x {1..3}", "`1..3 times`"),
    ("B->>A: x {acknowleged}", "`acknowledged by confirm`"),
    ("B->>A: x [content.ok] {soon}", "cannot read the annotation `soon`"),
    ("B->>A: x {3..1 times}", "smaller number first"),
    ("B->>A: x {within 1s, by order.reply_by}", "repeats what the arrow already says"),
    ("B->>A: x {within 99999999999d}", "longer than 36,500 days"),
    ('B->>A: x {by "noon"}', "is not a time"),
    ("B->>A: x {as content}", "field of every message"),
    ('B->>A: x [content.s == "#1"]', "`#35;`"),
    ('B->>A: x [content.s == "a;b"]', "`#59;`"),
    ("B->>A:", "names no kind"),
    ("B->>A x", "Client->>Server: request"),
    ("B=>A: x", "Client->>Server: request"),
    ("B--->A: x", "write `->>`"),
    ("B<<->>A: x", "two heads"),
    ("Loop->>A: x", "rename the participant"),
    ("Link Service->>A: x", "`link` is a keyword"),
    ("participnt C", "did you mean `participant`"),
    ("Note A: x", "Note over A,B: text"),
    ("end", "closes no block"),
    ("loop", "never closed"),
    ("par;else;end", "split by `and`"),
    ("%%{init: {}", "never closed"),
    ("par for eahc B;A->>B: x;end", "did you mean `par for each`"),
    ("par foreach B;A->>B: x;end", "did you mean `par for each`"),
    ("par for each C;A->>B: x;end", "the participants are A, B"),
    ("par for each B {2-5};A->>B: x;end", "`{2..5}`"),
    ("break at anytime;A->>B: x;end", "did you mean `break at any time`"),
    ("alt at any time;A->>B: x;end", "`opt at any time`"),
    ("loop;break at any time;A->>B: x;end;end", "cannot stand inside"),
    ("loop 3;A->>B: x;end", "`loop 1..3 times`"),
    ("loop 3 tmies;A->>B: x;end", "`loop 1..3 times`"),
    ("loop 1-3 times;A->>B: x;end", "`loop 1..3 times`"),
    ("loop {3 times};A->>B: x;end", "annotations go on an arrow"),
    ("alt;B->>A: x;else after 5 seconds;A->>B: y;end", "`after 5s`"),
    ("opt order.content.n > 1;A->>B: x;end", "a guard goes last"),
    ("opt [order.content.n > ];A->>B: x;end", "unexpected end"),
    ("Note over A: let big = order.content.n > 9;opt [bigg];A->>B: x;end", "did you mean big"),
    ("Note over A: let n = order.content.", "unexpected end"),
    ("Note over A: lett n = order.content.n", "`let total ="),
    ("Note over A: Set n = content.n", "`set stock["),
    ("Note over A: error too big if content.n > 9", "`error overdrawn"),
    ("Note over A: on order set n = content.n", "`on order,"),
    ("opt;end;Note over A: set n = content.n", "no arrow stands just before"),
    ("Note over A: may be any agnet", "`may be any agent`"),
    ("Note over A: may be one agent", "needs two roles"),
    ("Note over A: Ref other.mmd", "`ref query.mmd"),
    ("Note over A: ref other.mdd", "not the relative path of a diagram"),
    ("Note over A: ref other.mmd", "there is no file other.mmd"),
]


@pytest.mark.parametrize(("line", "help_"), SLIPS, ids=[line for line, _ in SLIPS])
def test_a_slip_is_refused_with_its_line_and_a_way_out(line, help_):
    with pytest.raises(SourceError, match=re.escape(help_)) as error:
        read(line)
    assert (error.value.file, error.value.line) == ("d.mmd", 3)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("A->>A: think", "self-message"),
        ("alt paid;B->>A: x;end", "lone-alt"),
        ("par;B->>A: x;A->>B: y;end", "lone-par"),
        ("B->>A: ticket #7", "cut-off"),
        ("opt [user approves];B->>A: x;end", "prose-heading"),
        ("opt [success];B->>A: success;end", "prose-heading"),
        ("opt balance > 0;B->>A: x;end", "prose-heading"),
        ("loop for each B;B->>A: x;end", "prose-heading"),
        ("loop up to 3 attempts;B->>A: x;end", "prose-heading"),
        ("par for each item ordered;B->>A: x;and;B->>A: y;end", "prose-heading"),
        ("Note over A: times out after 30 seconds, timeout 30s", "prose-note"),
        ("Note over A: set status = PENDING", "prose-note"),
        ("opt;end;Note over A: state Idle", "unused-state"),
        ("participant Seller;Sellr->>A: x", "undeclared-participant"),
        ("Note over A: on ordre, set n = content.n", "unused-note"),
        ("Note over B: on order, set n = content.n", "unused-note"),
        ("Actor->>A: x", "not-mermaid"),
    ],
)
def test_what_is_left_out_or_taken_as_prose_is_remarked(line, code):
    assert codes(read(line)) == [(code, 3)]


@pytest.mark.parametrize(
    "note", ["error 401 if the token is old", "let the user choose", "ref RFC 7519", "see README.md", "ref https://example.org"]
)  # fmt: skip
def test_a_note_in_prose_changes_nothing(note):
    assert net_version(compile_diagram(read(f"Note over A: {note}"))) == net_version(compile_diagram(read()))


@pytest.mark.parametrize(
    ("diagram", "good", "bad"),
    [
        ("A->>B: x; alt [user approves]; B->>A: y; end; A->>B: z", "a>b x; a>b z", "a>b x; b>a y; b>a y; a>b z"),
        ("A->>B: x; par; B->>A: y; B->>A: z; end", "a>b x; b>a z; b>a y", "a>b x; b>a z"),
        ("A->>B: x; critical; B->>A: y; option; B->>A: z; end", "a>b x; b>a z", "a>b x"),
        ("A->>B: x; opt; B->>A: y; end; opt [y]; A->>B: z; end", "a>b x", "a>b x; b>a y"),
        ("A->>B: x; rect rgb(0,0,0); B->>A: y; end; Note over B: error odd if content.n == 1", 'a>b x; b>a y {"n": 2}', 'a>b x; b>a y {"n": 1}'),
        ("A->>B: x; break after 5s; A->>B: stop; end; B->>A: y", "a>b x @0; a>b stop @6", "a>b x @0; a>b stop @4"),
        ("A->>B: x {acknowledged}; Note over A: error odd if content.n == 1", 'a>b x; b>a ack {"n": 1}', 'a>b x {"n": 1}; b>a ack'),
        ("A->>B: x; Loop 2 Times; B->>A: y; end", "a>b x; b>a y; b>a y", "a>b x; b>a y"),
    ],
)  # fmt: skip
def test_a_block_accepts_what_its_author_meant(diagram, good, bad):
    rules = drawn(diagram)
    assert judge(rules, good).faults == ""
    assert judge(rules, bad).faults != ""


def test_labels_map_prose_to_kinds():
    labels = {
        "send THE bill": "bill | invoice [content.n > 0]",
        "Progress (*)": "progress",
        "Progress (done)": "done {within 1s}",
        "shows a dialog": "",
        "retry [n < 3 and so on]": "retry",
        "never drawn": "x",
    }
    arrows = ["Send the<br>bill [content.n < 9] {as b}", "Progress (0.2) {within 2s}", "Progress (done)", "shows a dialog", "retry [n < 3 and so on]"]  # fmt: skip
    diagram = read(*(f"B->>A: {each}" for each in arrows), labels=labels)
    bill, progress, done, retry = diagram.body[1:]
    assert (bill.kinds, bill.name) == (("bill", "invoice"), "b")
    assert bill.inscription.guard == "(content.n > 0) && (content.n < 9)"
    assert [(each.kinds, each.inscription.deadline.offset) for each in (progress, done)] == [
        (("progress",), 2_000_000),
        (("done",), 1_000_000),
    ]
    assert retry.kinds == ("retry",)
    assert codes(diagram) == [("unheard", 6), ("unused-label", 1)]


CLEAN = "sequenceDiagram\n    title shop\n    Käufer->>Shop: order {within 5s}\n    Shop->>Käufer: bill\n"
SAVED = {
    "bom.mmd": CLEAN.encode("utf-8-sig"),
    "utf16.mmd": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf16be.mmd": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "unmarked.mmd": CLEAN.encode("utf-16-le"),
    "utf32.mmd": CLEAN.encode("utf-32"),
    "mac.MMD": CLEAN.replace("\n", " \r\r").replace("    ", "\t").encode(),
    "nbsp.txt": CLEAN.replace(" ", "\xa0").encode(),
    "pasted.mmd": f"```mermaid\n{CLEAN}```".encode(),
    "page.md": f"# Shop\n```mermaid\ngraph TD\n```\n````text\n```mermaid\n{CLEAN}```\n````\n~~~mermaid\n{CLEAN}~~~\n".encode(),
    "other.puml": "@startuml\ntitle shop\nKäufer -> Shop : order {within 5s}\nKäufer <-- Shop : bill\n@enduml".encode("utf-16"),
}  # fmt: skip


@pytest.mark.parametrize("name", SAVED)
def test_a_diagram_is_the_same_however_it_was_saved(tmp_path, name):
    (tmp_path / name).write_bytes(SAVED[name])
    assert net_version(load_protocol(tmp_path / name)[0]) == net_version(
        compile_diagram(parse_diagram(CLEAN))
    )


@pytest.mark.parametrize(
    ("name", "content", "line", "cause"),
    [
        ("a.mmd", CLEAN.encode("cp1252"), 3, "save it as UTF-8"),
        ("a.mmd", b"", 1, "no sequence diagram"),
        ("a.mmd", b"\n%% a flow\nflowchart TD\nA-->B", 3, "no sequence diagram"),
        ("a.md", b"# Nothing", 1, "holds no sequence diagram"),
        ("a.md", f"```mermaid\n{CLEAN}```\n".encode() * 2, 7, "holds 2 sequence diagrams"),
        ("a.md", f"# Shop\n\n```mermaid\n{CLEAN}oops\n```".encode(), 8, "cannot read `oops`"),
    ],
)
def test_a_file_that_is_not_one_diagram_is_refused_with_line_and_cause(tmp_path, name, content, line, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SourceError, match=cause) as error:
        load_protocol(tmp_path / name)
    assert error.value.line == line


def test_every_arrow_of_a_public_diagram_is_a_message_or_a_remark():
    paths = [path for path in outside_data("diagrams").iterdir() if path.suffix != ".tsv"]
    assert paths
    for path in paths:
        net, diagram = load_protocol(path)
        lines = enumerate(path.read_text().split("\n"), 1)
        arrows = {number for number, line in lines if re.match(r"\s*\w[^:]*(->|<-|-\)|-x )[^:]*:", line)}
        left_out = {remark.where.line for remark in diagram.remarks if remark.code == "self-message"}
        assert {message.where.line for message in net.messages} == arrows - left_out, path.name
