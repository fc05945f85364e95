"""The product against the reference. `python -m tests.reference.compare FIRST COUNT` tries many seeds."""

import sys
from collections import Counter
from functools import reduce
from random import Random

from streamcpn.errors import SourceError
from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.net.message import Message
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.diagram import AnyTime
from tests.reference.deadlines import due
from tests.reference.diagrams import Drawer, diagram_of, smaller, text_of
from tests.reference.interpreter import Interpreter, walk
from tests.reference.traces import legal_trace, mutated, script_of

UNFINISHED, ACCEPTED = 1_000, 1_001
"""A verdict is how far a trace gets, so these come after every message's number."""
WALKS, MUTATIONS = 3, 3


def reference_verdict(reference, trace):
    """ACCEPTED, UNFINISHED, or the number of the first bad message."""
    readings = reference.start
    for step, message in enumerate(trace, 1):
        if not (readings := reference.hear(readings, message)):
            return step
    return ACCEPTED if reference.may_end(readings) else UNFINISHED


def due_after(diagram, trace):
    references = (Interpreter(diagram, excusing) for excusing in (False, True))
    return min(due(each, reduce(each.hear, trace, each.start)) for each in references)


def rules_of(diagram, shortcuts):
    return Rules((Protocol(compile_diagram(diagram)),), default_protocol=diagram.name, shortcuts=shortcuts)


def first_violation(rules, trace):
    monitor = Monitor(rules)
    monitor.feed(
        Message(
            "c",
            each.kind,
            each.time,
            each.sender,
            each.receivers,
            content={"value": each.value, "id": each.id},
        )
        for each in trace
    )
    monitor.finalize()
    return next(iter(monitor.take().violations), None)


def disagreement(diagram, rules, trace):
    """None, or the kind of difference and its description."""
    reference, violation = Interpreter(diagram), first_violation(rules, trace)
    least = most = reference_verdict(reference, trace)
    if least != ACCEPTED and any(isinstance(item, AnyTime) for item in walk(diagram.body)):
        most = reference_verdict(Interpreter(diagram, excusing=True), trace)
    if violation is None:
        return (
            None if most == ACCEPTED else ("lost violation", f"reference: {_words(most)}; product: accepted")
        )
    if violation.message is not None:
        agreed = least <= violation.step <= most
    elif violation.kind == "unfinished":
        agreed = least <= UNFINISHED <= most
    else:
        agreed = most > violation.step and due_after(diagram, trace[: violation.step]) <= violation.at
    said = f"reference: {_words(least)}; product: {violation.kind} at step {violation.step} ({violation.summary})"
    return None if agreed else ("false alarm" if least == ACCEPTED else "other message", said)


def _words(verdict):
    return {ACCEPTED: "accepted", UNFINISHED: "unfinished"}.get(verdict, f"message {verdict} is bad")


def shrunk(body, trace, kind, shortcuts):
    """A difference that the learnt shortcuts of earlier traces caused cannot be shrunk, and stays as it is."""

    def differs(body, trace):
        try:
            diagram = diagram_of(body)
            found = trace and disagreement(diagram, rules_of(diagram, shortcuts), trace)
        except SourceError:
            return None
        return found if found and (found[0] == kind or kind == "other message") else None

    while True:
        cuts = [
            trace[:start] + trace[end:] for start in range(len(trace)) for end in range(len(trace), start, -1)
        ]
        shorter = [trace[:index] + trace[index + 1 :] for index in range(len(trace))]
        unheard = [
            [each for each in trace if each.kind != kind] for kind in sorted({each.kind for each in trace})
        ]
        cases = [(body, cut) for cut in cuts]
        cases += [(less, each) for less in smaller(body) for each in (trace, *unheard, *shorter)]
        if (case := next((case for case in cases if differs(*case)), None)) is None:
            kind, said = differs(body, trace) or (kind, "only after other traces")
            return f"{kind}\n  {text_of(body)}\n  {script_of(trace)}\n  {said}"
        body, trace = case


def try_seed(seed, tally):
    """The first difference on this seed's diagram, shrunk. `tally` counts the reference's verdicts."""
    random = Random(seed)
    diagram = Drawer(random).diagram()
    shortcuts = "never" if seed % 3 else "always"
    reference, rules = Interpreter(diagram), rules_of(diagram, shortcuts)
    for _ in range(WALKS):
        legal = legal_trace(random, reference)
        mutants = [mutated(random, diagram, legal) for _ in range(MUTATIONS if legal else 0)]
        for trace in filter(None, (legal, *mutants)):
            verdict = reference_verdict(reference, trace)
            tally["refused" if verdict < UNFINISHED else _words(verdict)] += 1
            if found := disagreement(diagram, rules, trace):
                return f"seed {seed}: {shrunk(diagram.body, trace, found[0], shortcuts)}"
    return None


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    verdicts = Counter()
    for seed in range(first, first + count):
        if report := try_seed(seed, verdicts):
            verdicts["DIFFERENT"] += 1
            print(report, flush=True)
    print(dict(verdicts))
    sys.exit(verdicts["DIFFERENT"] > 0)
