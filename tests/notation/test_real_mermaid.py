"""Mermaid itself is the judge of what a diagram says."""

import html
import json
import os
import random
import re
import subprocess
from pathlib import Path

import pytest

from streamcpn.errors import SourceError
from streamcpn.notation.markdown import diagram_blocks
from streamcpn.notation.reader import parse_sheet
from streamcpn.notation.statements import Block, Note
from tests.support.paths import REPOSITORY, TOPOLOGIES, outside_data

INSTALLED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamcpn" / "mermaid"
FRAMES = re.compile(r"ACTIVE|RECT|AUTONUMBER|CENTRAL")
DIVIDERS = {"ALT_ELSE", "PAR_AND", "CRITICAL_OPTION"}


def mermaid_sees(texts):
    """For each text its error, or its arrows, notes and blocks in the form of `we_see`."""
    if not list(INSTALLED.glob("installed-*")):
        pytest.fail("Mermaid is not installed: run `make mermaid`")
    command = ["node", Path(__file__).with_name("real_mermaid.mjs"), INSTALLED]
    output = subprocess.run(
        command, input=json.dumps(texts), capture_output=True, text=True, check=True
    ).stdout
    return [
        seen if isinstance(seen, str) else [event(*each) for each in seen if not FRAMES.match(each[0])]
        for seen in json.loads(output)
    ]


def event(kind, sender, receiver, text):
    text = html.unescape(
        re.sub("ﬂ°(°?)(\\w+)¶ß", lambda found: f"&{'#' * len(found[1])}{found[2]};", text or "")
    )
    if kind.endswith("_END"):
        return ("end",)
    if kind.endswith("_START") or kind in DIVIDERS:
        return ("section" if kind in DIVIDERS else kind.split("_")[0].lower(), text)
    if kind == "NOTE":
        return ("note", sender, text)
    return (receiver, sender, text) if "REVERSE" in kind else (sender, receiver, text)


def we_see(text):
    return list(events(parse_sheet(text, "diagram.mmd").statements))


def events(statements):
    for each in statements:
        if isinstance(each, Note):
            yield ("note", each.roles[0], each.text)
        elif not isinstance(each, Block):
            yield (each.sender, each.receiver, each.label)
        elif each.keyword == "group":
            yield from events(each.sections[0].statements)
        else:
            for number, section in enumerate(each.sections):
                yield ("section" if number else each.keyword, section.text)
                yield from events(section.statements)
            yield ("end",)


def assert_agreement(diagrams, others=()):
    """`others` are Mermaid's other kinds of diagram, which need only parse."""
    *answers, wrong = mermaid_sees([*diagrams.values(), *others, "sequenceDiagram\nA->>End: x"])
    assert "Parse error" in wrong
    seen = dict(zip([*diagrams, *others], answers, strict=True))
    assert {name: error for name, error in seen.items() if isinstance(error, str)} == {}
    for name, text in diagrams.items():
        assert we_see(text) == seen[name], name


CORNERS = [
    "A->>B: one; B-->>A: two;",
    "A->>B: ticket #7 of 9\nB->>A: y # and; C->>D: not seen",
    'A->>B: x [content.s == "a#59;b#35;c"] #amp; #9829;',
    "A->B: a\nA-->B: b\nA-xB: c\nA--xB: d\nA-)B: e\nA--)B: f\nA<<->>B: g\nA->>+B: h\nB-->>-A: i",
    "A-|\\B: a\nA--|/B: b\nA-\\\\B: c\nA--//B: d\nA/|-B: e\nA\\|--B: f\nA//-B: g\nA\\\\--B: h",
    "A->>()B: a\nA()->>B: b\nA()-->>()B: c",
    "Order Service ->> pay-api v2.1 : POST /pay: now\nÄrztin->>患者: Rezept",
    'participant A@{ "type": "queue" }\nparticipant B@{\n"type": "database"\n} as Store\nactor C as The; C->>A: x',
    "create participant B as Bob\nA->>B: hi\ndestroy B\nB-xA: bye",
    "%%{init: {\n'theme': 'dark'\n}}%%\nA->>B: x\n%% B->>A: no\n# nor this\nB->>A: y %% but this",
    "accTitle: A->>B: no\naccDescr {\nA->>B: no; none\n}\ntitle: Mine\nautonumber 10 5\nA->>B:wrap: x\nautonumber off",
    'link A: Home @ https://example.org/#top\nlinks A: {"a": "b"}\nproperties A: {"class": "c"}\nA->>B: x',
    "box rgb(1,2,3) Shop\nparticipant A\nend\nrect rgb(0,0,0)\nLOOP daily\nA->>B: x\nEND %% done\nend",
    "par_over one\nA->>B: x\nand two\nNote right of B: hm\nend\ncritical\nA->>B: y\noption no\nend",
    "alt; A->>B: x; else other #2\nB->>A: y; end\nbreak; end",
    "Alternative->>Endpoint: x\nOptions->>Notes: y\nParser->>Looper: z\nA->>B:",
]


def test_shipped_diagrams_and_the_corners_of_the_syntax_read_as_in_mermaid():
    diagrams = {str(path): path.read_text() for path in TOPOLOGIES.rglob("*.mmd")}
    assert len(diagrams) > 30
    others = []
    for page in (REPOSITORY / "README.md", *(REPOSITORY / "docs").rglob("*.md"), *TOPOLOGIES.rglob("*.md")):
        blocks = diagram_blocks(page.read_text())
        diagrams |= {f"{page}:{line}": text for line, text in blocks if "@startuml" not in text}
        fenced = re.findall(r"```mermaid\n(.*?)```", page.read_text(), re.DOTALL)
        others += [text for text in fenced if "sequenceDiagram" not in text]
    diagrams |= {corner: f"---\ntitle: t\n---\nsequenceDiagram\n{corner}\n" for corner in CORNERS}
    assert_agreement(diagrams, others)


def test_diagrams_from_public_specifications_read_as_in_mermaid():
    diagrams = {path.name: path.read_text() for path in outside_data("diagrams").glob("*.mmd")}
    assert diagrams
    assert_agreement(diagrams)


def test_a_mutated_diagram_that_both_read_is_read_alike():
    rng = random.Random(3)
    pool = [piece for corner in CORNERS for piece in re.findall(r"\w+|[-<>]+|\W", corner)]
    texts = []
    for _ in range(600):
        pieces = re.findall(r"\w+|[-<>]+|\W", rng.choice(CORNERS))
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(pieces))
            pieces[at : at + rng.randint(0, 1)] = rng.choice([[], [rng.choice(pool)]])
        texts.append(f"sequenceDiagram\n{''.join(pieces)}\n")
    compared, differences = 0, []
    for text, seen in zip(texts, mermaid_sees(texts), strict=True):
        try:
            ours = we_see(text)
        except SourceError:
            continue
        if not isinstance(seen, str):
            compared += 1
            differences += [(text, ours, seen)] if ours != seen else []
    assert differences == []
    assert compared > 250
