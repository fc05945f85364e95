"""The compiler and the monitor against the reference. STREAMCPN_TEST_DIAGRAMS sets how many diagrams are tried."""

import ast
import os
from collections import Counter
from pathlib import Path
from random import Random

import pytest

from streamcpn.notation.reader import parse_diagram
from streamcpn.times import SECOND
from tests.reference.compare import ACCEPTED, UNFINISHED, disagreement, reference_verdict, rules_of, try_seed
from tests.reference.diagrams import Drawer, diagram_of, text_of
from tests.reference.interpreter import Interpreter, Said
from tests.reference.traces import legal_trace

DIAGRAMS = int(os.environ.get("STREAMCPN_TEST_DIAGRAMS", "200"))
PARTS = 4


@pytest.mark.parametrize("part", range(PARTS))
def test_the_product_and_the_reference_agree_on_random_diagrams_and_traces(part):
    verdicts = Counter()
    differences = [found for seed in range(part, DIAGRAMS, PARTS) if (found := try_seed(seed, verdicts))]
    assert not differences, "\n".join(differences)
    assert min(verdicts[each] for each in ("accepted", "unfinished", "refused")) > verdicts.total() / 20


def test_the_comparison_notices_a_product_that_follows_another_diagram():
    noticed = 0
    for seed in range(30):
        random = Random(seed)
        diagram = Drawer(random).diagram()
        traces = [legal_trace(random, Interpreter(diagram)) for _ in range(3)]
        if len(diagram.body) > 1 and type(diagram.body[0]).__name__ == "Arrow":
            wrong = rules_of(diagram_of((diagram.body[0], *diagram.body)), "never")
            noticed += any(disagreement(diagram, wrong, trace) for trace in traces if trace)
    assert noticed >= 5


def test_the_random_diagrams_use_all_of_the_notation():
    text = " ".join(text_of(Drawer(Random(seed)).diagram().body) for seed in range(300))
    forms = [
        "alt [",
        "else;",
        "loop 1..3 times",
        "times [",
        "par;",
        "par 1..2 of",
        "for each Q",
        "for any P",
        'P in ["',
        "by content.id",
    ]
    forms += [
        "reusable",
        "{2..2",
        "break;",
        "break [",
        "break at any time",
        "opt at any time",
        "REF [",
        "within",
        " of m",
        "after",
        "in all",
    ]
    assert [form for form in forms if form not in text] == []


def test_the_reference_imports_only_the_diagram_from_the_product():
    for name in ("interpreter.py", "deadlines.py"):
        nodes = ast.walk(ast.parse(Path(__file__).with_name(name).read_text()))
        modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        assert {each for each in modules if each.startswith("streamcpn")} == {"streamcpn.notation.diagram"}


RETRY = "loop 1..2 times; A->>B: try; break; B->>A: ok; end; B->>A: no {within 5s}; end; A->>B: bye"
VOTE = "par for each P; A->>P: ask; P->>A: vote; end; par for each P; A->>P: done; end"


@pytest.mark.parametrize(
    ("diagram", "script", "verdict"),
    [
        (RETRY, "a b try; b a no; a b try; b a ok; a b bye", ACCEPTED),
        (RETRY, "a b try; b a ok; a b try", 3),
        (RETRY, "a b try; b a no; a b try; b a no; a b try", 5),
        (RETRY, "a b try; c a no", 2),
        (RETRY, "a b try; b a no", UNFINISHED),
        (VOTE, "a p,q ask; q a vote; p a vote; a p done; a q done", ACCEPTED),
        (VOTE, "a p,q ask; q a vote; a q done", 3),
        (VOTE, "a p ask; p a vote; a q done", 3),
    ],
)
def test_the_reference_gives_the_verdicts_that_the_notation_promises(diagram, script, verdict):
    reference = Interpreter(parse_diagram("\n".join(["sequenceDiagram", *diagram.split(";")])))
    parts = enumerate(map(str.split, script.split(";")))
    trace = [Said(sender, tuple(to.split(",")), kind, n * SECOND) for n, (sender, to, kind) in parts]
    assert reference_verdict(reference, trace) == verdict
