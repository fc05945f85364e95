"""The hand-written monitor, with a Petri net library deciding which message may come next."""

import logging
from typing import Any

from benchmarks.peers.machine import MOVES, Conversation, Machine

PLACES = sorted({"called", *MOVES.values()})


class Pm4pyMachine(Machine):
    """Streaming token replay, with a case for each bidder of each conversation."""

    def __init__(self, *arguments: Any) -> None:
        from pm4py.objects.petri_net.obj import Marking, PetriNet
        from pm4py.objects.petri_net.utils.petri_utils import add_arc_from_to
        from pm4py.streaming.algo.conformance.tbr.variants.classic import TbrStreamingConformance

        super().__init__(*arguments)
        logging.disable(logging.ERROR)
        net, places = PetriNet(), {name: PetriNet.Place(name) for name in PLACES}
        net.places.update(places.values())
        for (before, kind), after in MOVES.items():
            net.transitions.add(transition := PetriNet.Transition(kind, kind))
            add_arc_from_to(places[before], transition, net)
            add_arc_from_to(transition, places[after], net)
        self._replay = TbrStreamingConformance(
            net, Marking({places["called"]: 1}), Marking({places["done"]: 1})
        )
        self._replay.message_missing_tokens = self._replay.message_activity_not_possible = self._alarm
        self._after = {kind: after for (_, kind), after in MOVES.items()}

    def _alarm(self, activity: str, case: str) -> None:
        self._fits = False

    def move(self, key: str, bidder: str, place: str, kind: str) -> str | None:
        self._fits = True
        self._replay.verify_tbr(f"{key} {bidder}", kind)
        return self._after[kind] if self._fits else None

    def forget(self, key: str, conversation: Conversation) -> None:
        for bidder in conversation["places"]:
            self._replay.terminate(f"{key} {bidder}")


class SnakesMachine(Machine):
    """One coloured net. It holds only the token in hand, as a firing's cost grows with its places' tokens.

    Each firing is given its binding, so that SNAKES never searches for one.
    """

    def __init__(self, *arguments: Any) -> None:
        from snakes import nets

        super().__init__(*arguments)
        self._binding, self._net = nets.Substitution, nets.PetriNet("contract net")
        for name in PLACES:
            self._net.add_place(nets.Place(name))
        for (before, kind), after in MOVES.items():
            self._net.add_transition(nets.Transition(kind))
            self._net.add_input(before, kind, nets.Variable("thread"))
            self._net.add_output(after, kind, nets.Variable("thread"))
        self._after = {kind: after for (_, kind), after in MOVES.items()}

    def move(self, key: str, bidder: str, place: str, kind: str) -> str | None:
        if place not in PLACES:
            return None
        self._net.place(place).add([bidder])
        try:
            self._net.transition(kind).fire(self._binding(thread=bidder))
        except ValueError:
            self._net.place(place).empty()
            return None
        self._net.place(self._after[kind]).empty()
        return self._after[kind]
