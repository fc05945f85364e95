"""Seeded random traces of a diagram: legal ones, found by asking the reference, and mutations of them."""

from streamcpn.notation.diagram import Arrow
from streamcpn.times import SECOND
from tests.reference.diagrams import AGENTS
from tests.reference.interpreter import Said, walk

LONGEST = 14
MOST_READINGS = 60
"""The reference multiplies the doubts of all threads, so a walk stops before that makes it slow."""
_PAUSES = [SECOND // 4] * 6 + [SECOND, 2 * SECOND, 3 * SECOND, 5 * SECOND, 10 * SECOND]
_EVERYBODY = [agent for agents in AGENTS.values() for agent in agents]


def any_message(random, diagram, after):
    arrow = random.choice([item for item in walk(diagram.body) if isinstance(item, Arrow)])
    receivers = AGENTS[arrow.receiver]
    receivers = random.sample(receivers, 2 if len(receivers) > 1 and random.random() < 0.15 else 1)
    time, content = after + random.choice(_PAUSES), (random.randint(0, 1), random.randint(0, 2))
    return Said(
        random.choice(AGENTS[arrow.sender]), tuple(receivers), random.choice(arrow.kinds), time, *content
    )


def legal_trace(random, reference):
    """Every message is allowed, though the walk may stop short of an end."""
    trace, readings = [], reference.start
    for _ in range(LONGEST * 12):
        message = any_message(random, reference.diagram, trace[-1].time if trace else 0)
        if 0 < len(after := reference.hear(readings, message)) <= MOST_READINGS:
            trace.append(message)
            readings = after
            if len(trace) == LONGEST or (random.random() < 0.25 and reference.may_end(readings)):
                break
    return trace


def mutated(random, diagram, trace):
    """Times keep rising, since the order of equal times is not the diagram's business."""
    times = [0, *(each.time for each in trace)]
    steps = [each._replace(time=each.time - before) for each, before in zip(trace, times, strict=False)]
    at = random.randrange(len(steps))
    one = steps[at]
    stranger = random.choice([agent for agent in _EVERYBODY if agent not in (one.sender, *one.receivers)])
    steps[at : at + 2] = random.choice(
        [
            steps[at + 1 : at + 2],
            steps[at : at + 2][::-1],
            *(
                [*instead, *steps[at + 1 : at + 2]]
                for instead in (
                    [one, one],
                    [one, any_message(random, diagram, 0)],
                    [any_message(random, diagram, 0)],
                    [one._replace(sender=stranger)],
                    [one._replace(receivers=(stranger,))],
                    [one._replace(value=1 - one.value)],
                    [one._replace(id=(one.id + 1) % 3)],
                    [one._replace(time=random.choice(_PAUSES[5:]))],
                )
            ),
        ]
    )
    if random.random() < 0.15:
        del steps[at + 1 :]
    time = 0
    return [step._replace(time=(time := time + step.time)) for step in steps]


def script_of(trace):
    """As `tests.support.traffic.messages` reads it."""
    return "; ".join(
        f'{each.sender}>{",".join(each.receivers)} {each.kind} @{each.time / SECOND:g} {{"value": {each.value}, "id": {each.id}}}'
        for each in trace
    )
