"""One partition's totals, kept up as conversations change, so that nothing ever has to be counted."""

from msgspec import Struct

from streamcpn.monitor.verdicts import Snapshot

Slot = tuple[str, str | None]
"""A protocol and a place, for its tokens; or no place, for its open conversations."""


class Ledger(Struct, dict=True):
    conversations: int = 0
    protocols: list[tuple[str, str]] = []
    """The names and versions that are stored."""
    slots: list[Slot] = []
    counts: list[int] = []
    shapes: int = 0
    """How many are stored, under the numbers from 0 on."""

    def __post_init__(self) -> None:
        self._numbers = {slot: number for number, slot in enumerate(self.slots)}

    @property
    def census(self) -> dict[Slot, int]:
        return dict(zip(self.slots, self.counts, strict=True))

    def tally(self, state: Snapshot) -> tuple[int, ...]:
        """A conversation's share of the census: a slot's number and a count, in turn."""
        # A protocol without a version is only a name that some message gave.
        if state.status != "open" or state.protocol is None or state.protocol_version is None:
            return ()
        tally = [self._number((state.protocol, None)), 1]
        for place, tokens in state.tokens.items():
            tally += (self._number((state.protocol, place)), tokens)
        return tuple(tally)

    def move(self, before: tuple[int, ...], after: tuple[int, ...]) -> None:
        for at in range(0, len(before), 2):
            self.counts[before[at]] -= before[at + 1]
        for at in range(0, len(after), 2):
            self.counts[after[at]] += after[at + 1]

    def _number(self, slot: Slot) -> int:
        number = self._numbers.get(slot)
        if number is None:
            number = self._numbers[slot] = len(self.slots)
            self.slots.append(slot)
            self.counts.append(0)
        return number
