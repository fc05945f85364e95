import re

import pytest

from streamcpn.errors import SourceError
from streamcpn.net.version import net_version
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.reader import parse_diagram
from tests.support.traffic import net_of


def read(body, file="p.puml"):
    return parse_diagram("@startuml\n" + body.replace("; ", "\n") + "\n@enduml\n", file)


SAME_AS_MERMAID = [
    ("A->B:x; A -->> B : x; B <- A: x; B <<-- A: x; A ->x B: x; A o->o B: x; A -\\ B: x; B //-- A: x", "A->>B: x; " * 7 + "A->>B: x"),
    ("A -[#red]> B: x; A -[#blue,bold]-> B: x; A [#gray]-x B: x; A ->(10) B #gold: x; {t} A ---> B ++: x", "A->>B: x; " * 4 + "A->>B: x"),
    ("oscar->xavier: x; xavier<-oscar: y", "oscar->>xavier: x; oscar->>xavier: y"),
    ('actor "The Buyer" as A #red; queue B as "The\\nShop" order 10; database Long as C <<db>>; A -> B: x; B -> C: y', "A->>B: x; B->>C: y"),
    ('"Order Service" -> "Long name" as B: x; B -> "Order Service": y', "Order Service->>B: x; B->>Order Service: y"),
    ("participant A [; =Title; ----; ]; create control B; A -> B **: x; destroy B", "A->>B: x"),
    ('A -> B: <color #red>""x""</color>\\n[content.n > 1] \\; {within 5s}', "A->>B: x [content.n > 1] {within 5s}"),
    ("A -> B: x; alt#gold #pink ok; B -> A: y; else #red bad; B -> A: z; end alt", "A->>B: x; alt; B->>A: y; else; B->>A: z; end"),
    ("A -> B: x; opt; B -> A: y; else; B -> A: z; end", "A->>B: x; alt; B->>A: y; else; B->>A: z; end"),
    ("par; A -> B: x; else; B -> A: y; end", "par; A->>B: x; and; B->>A: y; end"),
    ("group Title [more]; loop 2 times; A -> B: x; break; B -> A: y; end; end loop; end group", "loop 2 times; A->>B: x; break; B->>A: y; end; end"),
    ("par for each B; A -> B: x; end", "par for each B; A->>B: x; end"),
    ("A -> B: x; & B -> C: y; & C -> A: z", "par; A->>B: x; and; B->>C: y; and; C->>A: z; end"),
    ("A -> B & C: x", "par; A->>B: x; and; A->>C: x; end"),
    ("A -> B ++: x; B -> C: y; activate C; C -> A: z; return r; return s", "A->>B: x; B->>C: y; C->>A: z; C->>B: r; B->>A: s"),
    ("A -> B ++: x; B -> C ++: y; C --> B --: z; return s", "A->>B: x; B->>C: y; C->>B: z; B->>A: s"),
    ("autoactivate on; A -> B: x; B -> C: y; return r; return s", "A->>B: x; B->>C: y; C->>B: r; B->>A: s"),
    ("[-> A: x; A ->]: y; ?<- A: z", "Note over outside: may be any agent; outside->>A: x; A->>outside: y; A->>outside: z"),
    ("A -> B: x; note right: state asked; hnote over A, B #red; let n = x.content.n; B -> A: no; end note; B -> A: y [n > 1]", "A->>B: x {state asked}; B->>A: y [(x.content.n) > 1]"),
    ("' A -> B: no; /' B -> A: no; B -> A: no '/; /' c '/ A -> B: x /' d '/", "A->>B: x"),
    ("skinparam sequence {; A -> B: no; }; <style>; a {; }; </style>; legend right; A -> B: no; endlegend; title; A -> B: no; end title; A -> B: x", "A->>B: x"),
    ("!theme plain; !define RED #f00; !procedure $p(); A -> B: no; !endprocedure; box \"S\" #red; participant A; end box; == Go ==; ...later...; |||; ||45||; newpage; A -[RED]> B: x", "A->>B: x"),
]  # fmt: skip


@pytest.mark.parametrize(("plantuml", "mermaid"), SAME_AS_MERMAID, ids=range(len(SAME_AS_MERMAID)))
def test_a_diagram_gives_the_net_of_its_mermaid_twin(plantuml, mermaid):
    assert net_version(compile_diagram(read(plantuml))) == net_version(net_of(mermaid))


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("A <-> B: x", 2, "two heads"),
        ("A x- B: x", 2, "which way"),
        ("A -> B", 2, "names no kind"),
        ("return x", 2, "answers no message"),
        ("loop; A -> B: x; else; end", 4, "`else` has no meaning here"),
        ("alt; A -> B: x", 2, "never closed"),
        ("note over A; A -> B: x", 2, "never closed"),
        ("/' A -> B: x", 2, "never closed"),
        ("alt; note over A: x; end note", 4, "closes no note"),
        ("!if %true(); A -> B: x; !endif", 2, "is not supported"),
        ("!define KIND order; A -> B: KIND", 3, "macro KIND is not expanded"),
        ("!procedure $p(); A -> B: x; !endprocedure; $p()", 5, "cannot read `$p()`"),
        ("A -> B: x; @enduml; @startuml; A -> B: y", 4, "second diagram"),
        ("class Order {; }", 2, "cannot read"),
        ("particpant A", 2, "did you mean `participant`"),
    ],
)
def test_what_cannot_be_read_is_refused_with_line_and_cause(body, line, cause):
    with pytest.raises(SourceError, match=re.escape(cause)) as error:
        read(body)
    assert error.value.line == line


def test_an_include_may_bring_styles_but_no_arrows(tmp_path):
    (tmp_path / "style.puml").write_text("skinparam monochrome true")
    (tmp_path / "more.puml").write_text("B -> A: y")
    file = str(tmp_path / "p.puml")
    remarks = read("!include style.puml; !include <C4/C4>; A -> B: x", file).remarks
    assert [(each.code, each.where.line) for each in remarks] == [("include", 2), ("include", 3)]
    with pytest.raises(SourceError, match=r"more\.puml holds arrows"):
        read("A -> B: x; !include more.puml", file)


def test_a_ref_nests_a_file_or_is_remarked(tmp_path):
    (tmp_path / "more.mmd").write_text("sequenceDiagram\nC->>A: y")
    diagram = read("A -> B: x; ref over A, B: more.mmd with C = B; ref over A; Log in; end ref", str(tmp_path / "p.puml"))  # fmt: skip
    assert [(each.sender, each.kinds) for each in compile_diagram(diagram).messages] == [
        ("A", ("x",)),
        ("B", ("y",)),
    ]
    assert [(each.code, each.where.line) for each in diagram.remarks] == [("prose-ref", 4)]
