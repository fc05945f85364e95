"""Seeded Contract Net traffic with three bidders, and the faults that were put into it."""

import json
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

GRACE_MS = 2_000
RETENTION_MS = 60_000
TOPOLOGY = Path(__file__).with_name("topology.yaml")
START_MS = 1_767_607_200_000
FAULTY = 0.02
_LAST_FAULTY = 64
"""The last conversations all end in a fault, so that each partition's last verdict shows when it is done."""

Finding = tuple[str, str, str]
"""A violation's conversation, kind and culprit."""
Record = tuple[int, str, bytes]
"""A message's time in milliseconds, its conversation and its JSON."""


def iso(milliseconds: float) -> str:
    moment = datetime.fromtimestamp(round(milliseconds) / 1000, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def record(
    time: float, conversation: str, kind: str, sender: str, receivers: list[str], **more: str
) -> Record:
    message = {
        "performative": kind,
        "sender": sender,
        "receivers": receivers,
        "conversation_id": conversation,
        "protocol": "fipa-contract-net",
        "timestamp": iso(time),
        **more,
        "content": f"(price lot-{conversation[-4:]} {round(time) % 997}.50 EUR)",
    }
    return round(time), conversation, json.dumps(message, separators=(",", ":")).encode()


def conversation_id(number: int) -> str:
    """Scattered, so that the store is not read in the order of its keys."""
    return f"cn-{number * 2_654_435_761 % 2**32:08x}"


def agents(number: int) -> tuple[str, list[str]]:
    return f"buyer{number % 97}", [f"seller{(number * 7 + each * 131) % 499}" for each in range(3)]


@dataclass
class Workload:
    """Each open conversation speaks once a round, and a message comes every `gap_ms`."""

    messages: int
    open_at_once: int = 10_000
    gap_ms: float = 1.0
    start_ms: int = START_MS
    disorder_ms: int = 500
    truth: set[Finding] = field(default_factory=set)

    def records(self) -> list[Record]:
        """In order of arrival. Fills `truth`."""
        chance, count = random.Random(1), self.messages // 8
        made = [each for number in range(count) for each in self._converse(number, count, chance)]
        made.sort(key=lambda each: each[0] + chance.randint(0, self.disorder_ms))
        return made

    def _converse(self, number: int, count: int, chance: random.Random) -> Iterator[Record]:
        fault = chance.choice(["silence", "second bid", "echo"]) if chance.random() < FAULTY else None
        fault = "echo" if number >= count - _LAST_FAULTY else fault
        name, (buyer, sellers) = conversation_id(number), agents(number)
        pause = self.open_at_once * self.gap_ms
        began = self.start_ms + number * 8 * self.gap_ms

        def say(turn: float, kind: str, sender: str, receivers: list[str], **more: str) -> Record:
            return record(began + turn * (pause + self.gap_ms), name, kind, sender, receivers, **more)

        yield say(0, "cfp", buyer, sellers, reply_by=iso(began + 3.5 * pause))
        bidders = chance.sample(sellers, 3)
        if fault == "silence":
            self.truth.add((name, "deadline-missed", bidders.pop()))
        for turn, bidder in enumerate(bidders, 1):
            yield say(turn, "propose", bidder, [buyer])
        if fault == "second bid":
            self.truth.add((name, "unexpected-message", bidders[0]))
            yield say(1.5, "propose", bidders[0], [buyer])
        winner = chance.choice(bidders)
        for turn, bidder in enumerate(chance.sample(bidders, len(bidders)), 4):
            yield say(turn, "accept-proposal" if bidder == winner else "reject-proposal", buyer, [bidder])
        yield say(7, "inform", winner, [buyer])
        if fault == "echo":
            self.truth.add((name, "after-end", winner))
            yield say(7.01, "inform", winner, [buyer])


def closing(after_ms: int, count: int = 1024) -> list[Record]:
    """New calls, well past `grace`, which let an engine that has only stream time release the rest."""
    return [record(after_ms + 5 * GRACE_MS, f"closing-{n}", "cfp", "buyer", ["seller"]) for n in range(count)]


def hold_to_truth(contender: str, found: list[Finding], truth: set[Finding]) -> None:
    if sorted(found) != sorted(truth):
        extra, missing = sorted(set(found) - truth), sorted(truth - set(found))
        raise SystemExit(
            f"{contender} gave {len(found)} violations for {len(truth)} faults; "
            f"false: {extra[:3]}; lost: {missing[:3]}"
        )
