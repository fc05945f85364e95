"""The order in which to take one conversation's messages that bear the same time."""

from collections.abc import Iterator, Sequence

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.judge import Judge, Ruling
from streamcpn.net.message import Message

_TRIALS = 2_000
_TRIALS_PER_MESSAGE = 8
"""Together they bound the search, after which the best order found so far stands."""


def rule_on_instant(judge: Judge, before: Conversation | None, messages: Sequence[Message]) -> list[Ruling]:
    """In source order, unless another has fewer faults. A sender's messages in one lane keep theirs."""
    rulings: list[Ruling] = []
    for message in messages:
        rulings.append(judge.rule(rulings[-1].conversation if rulings else before, message))
    if len(messages) == 1 or not any(map(_cost, rulings)):
        return rulings
    lanes: dict[tuple[str, str | None], list[tuple[int, Message]]] = {}
    for position, message in enumerate(messages):
        lanes.setdefault((message.lane, judge.rules.key(message.sender or "")), []).append(
            (position, message)
        )
    if len(lanes) == 1:
        return rulings
    return _Search(judge, list(lanes.values()), rulings).run(before)


def _cost(ruling: Ruling) -> int:
    return 2 * ruling.errors + ruling.doubtful


class _Search:
    """Depth first, faultless messages before faulty ones, and only orders that beat the best so far."""

    def __init__(self, judge: Judge, lanes: list[list[tuple[int, Message]]], first: list[Ruling]) -> None:
        self._judge = judge
        self._lanes = lanes
        self._best = first
        self._trials = _TRIALS + _TRIALS_PER_MESSAGE * len(first)

    def run(self, before: Conversation | None) -> list[Ruling]:
        bound = sum(map(_cost, self._best))
        taken = [0] * len(self._lanes)
        path: list[tuple[int, Ruling, int]] = []
        choices = [self._choices(before, taken)]
        while choices and bound and self._trials > 0:
            choice = next(choices[-1], None)
            if choice is None:
                choices.pop()
                if path:
                    taken[path.pop()[0]] -= 1
                continue
            lane, ruling = choice
            cost = (path[-1][2] if path else 0) + _cost(ruling)
            if cost >= bound:
                continue
            if len(path) + 1 == len(self._best):
                self._best, bound = [*(each for _, each, _ in path), ruling], cost
                continue
            path.append((lane, ruling, cost))
            taken[lane] += 1
            choices.append(self._choices(ruling.conversation, taken))
        return self._best

    def _choices(self, state: Conversation | None, taken: list[int]) -> Iterator[tuple[int, Ruling]]:
        heads = [
            (*lane[n], i) for i, (lane, n) in enumerate(zip(self._lanes, taken, strict=True)) if n < len(lane)
        ]
        self._trials -= len(heads) // 64
        faulty = []
        for _, message, lane in sorted(heads, key=lambda head: head[0]):
            self._trials -= 1
            ruling = self._judge.rule(state, message)
            if _cost(ruling):
                faulty.append((lane, ruling))
            else:
                yield lane, ruling
        yield from faulty
