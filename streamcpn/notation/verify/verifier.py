"""All the checks of one protocol."""

from collections.abc import Iterator

from msgspec import Struct, structs

from streamcpn.errors import LimitExceededError
from streamcpn.net.model import Net
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.verify import progress
from streamcpn.notation.verify.findings import Finding, finding, step_of
from streamcpn.notation.verify.knowledge import Knowledge
from streamcpn.notation.verify.lookalikes import lookalikes
from streamcpn.notation.verify.names import unbound_names
from streamcpn.notation.verify.offers import Hearsay
from streamcpn.notation.verify.races import races
from streamcpn.notation.verify.remarks import remarks_on
from streamcpn.notation.verify.skeleton import Skeleton
from streamcpn.notation.verify.space import Space
from streamcpn.notation.verify.states import Game
from streamcpn.notation.verify.waits import open_waits

MOST_STATES = 20_000
IN_EVERY_ORDER = 2_000
"""Up to this many states, concurrent branches are walked in every order."""
_WORK_PER_STATE = 25
_SEVERITIES = ("error", "warning", "info")


class Verdict(Struct, frozen=True):
    findings: list[Finding]
    """The gravest first."""
    states: int


def verify(net: Net, diagram: Diagram | None, file: str, most_states: int = MOST_STATES) -> Verdict:
    """Raises LimitExceededError if the protocol has more than `most_states` states, even when reduced."""
    game = Game(Skeleton(net))
    try:
        is_whole, space = True, Space(game, "every", min(IN_EVERY_ORDER, most_states))
    except LimitExceededError:
        is_whole, space = False, Space(game, "reduced", most_states)
    found = [
        *progress.dead_ends(space),
        *progress.gaps_between_guards(space),
        *progress.dead_messages(space, is_drawn=diagram is not None),
        *progress.growth(space),
    ]
    if diagram is not None:
        found += unbound_names(diagram, space)
        found += progress.left_out(diagram, net)
        found += races(diagram.body, space)
        found += remarks_on(diagram)
    try:
        for each in _overheard(space, is_whole, diagram is not None, most_states):
            found.append(each)
    except LimitExceededError as error:
        summary = f"waits, lookalike branches and unknowable choices were not all looked for: {error}"
        found.append(finding("partly-verified", "warning", [], summary, "raise --max-states"))
    # A file that is nested twice has its faults twice.
    unique = {(each.file or file, each.line or 0, each.summary): each for each in reversed(found)}
    ordered = [structs.replace(unique[key], protocol=net.name, file=key[0]) for key in sorted(unique)]
    ordered.sort(key=lambda each: _SEVERITIES.index(each.severity))
    return Verdict(ordered, len(space.states))


def _overheard(space: Space, is_whole: bool, is_drawn: bool, most_states: int) -> Iterator[Finding]:
    work = most_states * _WORK_PER_STATE
    main = Hearsay(Space(space.game, "one", most_states), work)
    exceptions = [Hearsay(each, work) for each in _exception_spaces(space, most_states)]
    if is_drawn:
        yield from open_waits([main, *exceptions])
    yield from lookalikes([Hearsay(space, work) if is_whole else main, *exceptions])
    yield from Knowledge(main).findings()


def _exception_spaces(space: Space, most_states: int) -> Iterator[Space]:
    """What follows the first message of each "at any time" block, apart from the main flow."""
    told: set[int] = set()
    for number in space.nearest:
        for rule in space.edges[number]:
            if not rule.inputs and rule.message is not None and rule.message not in told:
                told.add(rule.message)
                lead = (*space.trace_to(number), step_of(space.net.messages[rule.message]))
                yield Space(space.game, "one", most_states, tuple(sorted(rule.outputs)), lead)
