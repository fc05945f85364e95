"""The reduced state space must tell what the whole one does, and both what real runs do."""

from random import Random

import pytest

from streamcpn.errors import LimitExceededError
from streamcpn.net.model import Group, MessagePlace, Net, Place, Transition
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.verify.progress import dead_ends
from streamcpn.notation.verify.skeleton import Skeleton
from streamcpn.notation.verify.space import Space
from streamcpn.notation.verify.states import Game
from tests.reference.diagrams import Drawer, text_of
from tests.reference.interpreter import Interpreter
from tests.reference.traces import legal_trace


def live(space):
    return {rule.message for edges in space.edges for rule in edges} - {None}


def stuck(space):
    return {state.marking for state, edges in zip(space.states, space.edges, strict=True) if not edges}


def random_net(random):
    """Transitions keep the number of tokens, apart from the last, so the net is bounded."""
    arcs = [
        [tuple(sorted(random.choices(range(8), k=size))) for _ in "io"]
        for size in random.choices([1, 1, 2], k=9)
    ]
    transitions = [Transition(*pair, message) for message, pair in enumerate(arcs)]
    messages = tuple(MessagePlace((f"t{n}",)) for n in range(len(arcs)))
    return Net(
        "n",
        tuple(Place(f"p{n}") for n in range(8)),
        messages,
        (*transitions, Transition((7,), ())),
        (Group((0, 1, 2)),),
    )


def test_reduction_keeps_the_deadlocks_live_messages_and_ends_of_random_nets():
    saved = 0
    for seed in range(300):
        game = Game(Skeleton(random_net(Random(seed))))
        whole, reduced = Space(game, "every", 5_000), Space(game, "reduced", 5_000)
        assert (stuck(reduced), live(reduced), bool(reduced.hopeless())) == (
            stuck(whole),
            live(whole),
            bool(whole.hopeless()),
        ), seed
        saved += len(whole.states) - len(reduced.states)
    assert saved > 0, "nothing was reduced, so nothing was compared"


@pytest.mark.parametrize("first", [0, 150])
def test_reduction_keeps_the_live_messages_and_ends_of_random_diagrams(first):
    for seed in range(first, first + 150):
        diagram = Drawer(Random(seed)).diagram()
        game = Game(Skeleton(compile_diagram(diagram)))
        try:
            whole = Space(game, "every", 1_500)
        except LimitExceededError:
            continue
        reduced = Space(game, "reduced", 5_000)
        assert (live(reduced), bool(reduced.hopeless())) == (live(whole), bool(whole.hopeless())), text_of(
            diagram.body
        )


def test_a_diagram_without_guards_or_times_always_has_a_way_to_end():
    tried = 0
    for seed in range(300):
        drawer = Drawer(Random(seed))
        if not drawer.features & {"guard", "time"}:
            diagram, tried = drawer.diagram(), tried + 1
            space = Space(Game(Skeleton(compile_diagram(diagram))), "reduced", 20_000)
            assert list(dead_ends(space)) == [], text_of(diagram.body)
    assert tried > 50


def test_no_message_is_called_dead_that_the_reference_interpreter_can_send():
    for seed in range(200):
        random = Random(seed)
        diagram = Drawer(random).diagram()
        net = compile_diagram(diagram)
        kinds = {
            kind
            for index in live(Space(Game(Skeleton(net)), "reduced", 20_000))
            for kind in net.messages[index].kinds
        }
        assert {each.kind for each in legal_trace(random, Interpreter(diagram))} <= kinds, text_of(
            diagram.body
        )
