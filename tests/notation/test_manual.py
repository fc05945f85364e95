"""The examples of docs/notation.md do what the page says."""

import pytest

from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.markdown import diagram_blocks
from streamcpn.notation.reader import parse_diagram
from tests.support.paths import REPOSITORY
from tests.support.traffic import judge

ORDER = 'b>s order {"amount": 5}; '
BIDS = 'b>x,y call @0 {"budget": 9}; x>b bid @1 {"price": 8}; y>b bid @1.5 {"price": 9}; '
FUNDED = 'c>b deposit @0 {"id": 1, "amount": 5}; c>b withdraw @0.1 {"id": 2, "amount": %d}; b>c done @0.2 {"id": 2}; b>c done @0.3 {"id": 1}'
CASES = [
    ("shop", ORDER + 's>b invoice {"amount": 5}; b>s payment', ""),
    ("shop", ORDER + 's>b invoice {"amount": 6}; b>s payment', "guard-failed s"),
    ("shop", ORDER + "s>b reject @6", "deadline-missed s"),
    ("tender", BIDS + "b>x award; b>y decline", ""),
    ("tender", BIDS + "b>x award; b>y withdraw", ""),
    ("tender", BIDS + "b>x award; b>y award", "count-exceeded b"),
    ("account", FUNDED % 5, ""),
    ("account", FUNDED % 6, "overdrawn c"),
]


@pytest.fixture(scope="module")
def examples():
    blocks = diagram_blocks((REPOSITORY / "docs" / "notation.md").read_text())
    return {diagram.name: diagram for diagram in (parse_diagram(text) for _, text in blocks)}


def test_every_example_is_tried_and_has_nothing_to_remark(examples):
    assert {name: diagram.remarks for name, diagram in examples.items()} == {name: () for name, _, _ in CASES}


@pytest.mark.parametrize(("name", "script", "faults"), CASES)
def test_an_example_gives_its_verdict(examples, name, script, faults):
    rules = Rules((Protocol(compile_diagram(examples[name])),), default_protocol=name)
    assert judge(rules, script).faults == faults
