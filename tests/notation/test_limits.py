"""No diagram crashes the reader or keeps it busy: past a limit it is refused."""

import random
import re
from collections import Counter

import pytest

from streamcpn.errors import SourceError
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.protocols import load_protocol
from streamcpn.notation.reader import parse_diagram
from tests.notation.test_plantuml import SAME_AS_MERMAID
from tests.notation.test_reader import SLIPS
from tests.support.paths import TOPOLOGIES

ARROW = "A->>B: x\n"


def ref(name):
    return f"Note over A,B: ref {name}.mmd\n"


def chain(length, each):
    return {f"f{n}": each(ref(f"f{n + 1}")) for n in range(length)} | {f"f{length}": ARROW}


DOUBLING = "Note over A: let v0 = content.n\n" + "".join(f"Note over A: let v{n + 1} = v{n} + v{n}\n" for n in range(60))  # fmt: skip
LONG_GUARDS = "".join(f'A->>B: x [content.s == "{n:03000}"]\n' for n in range(101))
PAST_A_LIMIT = {
    "larger than 1,000,000 bytes": {"f0": "%% a remark\n" * 100_000},
    "longer than 4,000 characters": {"f0": f"A->>B: {'x' * 4000}"},
    "more than 2,000 arrows": {"f0": ARROW * 2001},
    "more than 2,000 arrows, with its nested files": {"f0": ref("f1") * 3, "f1": ARROW * 700},
    "more than 10,000 statements": {"f0": "opt;end\n" * 10_001},
    "more than 10,000 statements, with its nested files": {"f0": ref("f1") * 20, "f1": "opt;end\n" * 600},
    "more than 200 participants": {"f0": "".join(f"participant P{n}\n" for n in range(201))},
    "blocks are nested more than 40 deep": {"f0": "opt\n" * 41},
    "files are nested more than 40 deep": chain(9, lambda inner: "opt\n" * 30 + inner + "end\n" * 30),
    "protocols are nested more than 10 deep": chain(11, lambda inner: inner),
    "more than 500 nested protocols": chain(10, lambda inner: inner * 10),
    "f0.mmd -> f0.mmd": {"f0": ref("./f0")},
    "f1.mmd -> f2.mmd -> f1.mmd": {"f0": ref("f1"), "f1": ref("f2"), "f2": ref("f1")},
    "longer than 8,000 characters": {"f0": DOUBLING},
    "more than 300,000 characters of expressions": {"f0": LONG_GUARDS},
    "more than 200 notes that begin with `on`": {"f0": "Note over A: on x, set n = 1\n" * 201},
    "not the relative path": {"f0": ref("/f1")},
}


def load(folder, files):
    for name, body in files.items():
        (folder / f"{name}.mmd").write_text(f"sequenceDiagram\n{body}")
    return load_protocol(folder / "f0.mmd")[0]


@pytest.mark.parametrize("cause", PAST_A_LIMIT)
def test_a_diagram_past_a_limit_is_refused_with_the_limit(tmp_path, cause):
    with pytest.raises(SourceError, match=re.escape(cause)):
        load(tmp_path, PAST_A_LIMIT[cause])


@pytest.mark.parametrize(
    ("files", "messages"),
    [
        ({"f0": ARROW * 2000}, 2000),
        ({"f0": f"alt\n{ARROW}else\n" * 40 + f"A->>B: y [{'!' * 90}content.ok]\n" + "end\n" * 40}, 41),
        (chain(10, lambda inner: inner), 1),
    ],
)
def test_a_diagram_at_a_limit_compiles(tmp_path, files, messages):
    assert len(load(tmp_path, files).messages) == messages


def outcome(text, file):
    try:
        compile_diagram(parse_diagram(text, str(file)))
    except SourceError as error:
        assert error.line, text
        return "refused"
    return "compiled"


# A pattern that backtracks without bound on one of these would run into the test's time-out.
@pytest.mark.parametrize("run", [" ", "-", "[", '"\\', "1s", "a ", "a.", "<b", "**", "& a ", "/'", " as a", " if ", "a[", "$"])  # fmt: skip
def test_a_long_run_of_any_piece_is_read_or_refused(tmp_path, run):
    starts = [
        "",
        "A->>B: ",
        "A->>B: x {by ",
        "A -> B ",
        "A->>B: x [",
        "alt ",
        "par for each ",
        "participant ",
        "!",
    ]
    starts += ["note over A ", "note over A: set x = ", "note over A: error x blaming "]
    for header in ("sequenceDiagram", "@startuml"):
        for start in starts:
            line = start + run * (1500 // len(run)) + "]}"[start.endswith("by ")]
            assert outcome(f"{header}\n{line}\nend\nend", tmp_path / "d") == "refused"


def test_a_mutated_diagram_compiles_or_is_refused_with_a_line():
    rng, outcomes = random.Random(4), Counter()
    samples = [(path.read_text(), path) for path in sorted(TOPOLOGIES.glob("paper/*.mmd"))]
    samples += [(f"sequenceDiagram\nA->>B: order\n{line}", "d.mmd") for line, _ in SLIPS]
    samples += [("@startuml\n" + body.replace("; ", "\n"), "d.puml") for body, _ in SAME_AS_MERMAID * 2]
    split = re.compile(r"\w+|\s+|.").findall
    pool = [*sorted({piece for text, _ in samples for piece in split(text)}), *"\n\n\n\0\x1b²٣İ\u2028\ue000"]
    for _ in range(4000):
        text, file = rng.choice(samples)
        pieces = split(text)
        for _ in range(rng.randint(1, 3)):
            at, start = rng.randrange(1, len(pieces) + 1), rng.randrange(len(pieces))
            pieces[at : at + rng.randint(0, 2)] = rng.choice(
                [[], [rng.choice(pool)], pieces[start : start + 9]]
            )
        outcomes[outcome("".join(pieces), file)] += 1
    assert min(outcomes["compiled"], outcomes["refused"]) > 500
