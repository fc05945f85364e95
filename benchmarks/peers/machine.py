"""A hand-written monitor for Contract Net alone: ordering, deadlines, states and violations.

Only the conversations go to the caller's store. The reorder buffer and the timers stay in memory, which
spares the peers work that StreamCPN does to survive a crash.
"""

from collections.abc import Callable, MutableMapping
from datetime import UTC, datetime
from heapq import heappop, heappush
from typing import Any

import msgspec

GRACE, RETENTION, IDLE = 2_000_000, 60_000_000, 3_600_000_000
MOVES = {
    ("called", "propose"): "proposed",
    ("called", "refuse"): "declined",
    ("proposed", "accept-proposal"): "accepted",
    ("proposed", "reject-proposal"): "rejected",
    ("accepted", "inform"): "done",
    ("accepted", "failure"): "failed",
}
DECISIONS = ("accept-proposal", "reject-proposal")
_OWED = {
    "called": ("propose", "refuse"),
    "proposed": DECISIONS,
    "accepted": ("inform", "failure"),
}
_encode = msgspec.json.Encoder().encode
Conversation = dict[str, Any]


def _iso(time: int) -> str:
    return datetime.fromtimestamp(time / 1e6, UTC).isoformat(timespec="milliseconds")


class Machine:
    def __init__(self, store: MutableMapping[str, Conversation], on_leave: Callable[..., None] | None = None):
        self.store = store
        self.violations: list[tuple[str, bytes]] = []
        self.changed: dict[str, Conversation] = {}
        self._on_leave = on_leave
        self._timers: list[tuple[int, str]] = []

    def move(self, key: str, bidder: str, place: str, kind: str) -> str | None:
        return MOVES.get((place, kind))

    def forget(self, key: str, conversation: Conversation) -> None:
        """For a peer that keeps a marking of its own."""

    def feed(self, messages: list[Any]) -> None:
        store, timers = self.store, self._timers
        for message in messages:
            time, key, kind = message.time, message.conversation_id, message.performative
            if timers and timers[0][0] <= time:
                self.advance(time)
            now = store.get(key)
            if now is None:
                if kind != "cfp":
                    self._report(key, "no-start", message.sender, time, 1)
                    continue
                now = self._open(key, message)
            else:
                now["step"] += 1
                now["updated"] = time
                self._step(key, now, message)
            store[key] = self.changed[key] = now

    def advance(self, clock: int) -> None:
        while self._timers and self._timers[0][0] <= clock:
            due, key = heappop(self._timers)
            now = self.store.get(key)
            if now is None:
                continue
            if due == now["deadline"]:
                for bidder in [name for name, place in now["places"].items() if place == "called"]:
                    now["places"][bidder] = "silent"
                    self._report(key, "deadline-missed", bidder, due, now["step"])
                    self._settle(key, now, due)
                    self.store[key] = self.changed[key] = now
            elif due >= now["updated"] + (IDLE if now["owing"] else RETENTION):
                self._leave(key, now, due)
            elif now["owing"] or due >= now["ended"] + RETENTION:
                heappush(self._timers, (now["updated"] + (IDLE if now["owing"] else RETENTION), key))

    def _open(self, key: str, message: Any) -> Conversation:
        heappush(self._timers, (message.time + IDLE, key))
        if message.reply_by:
            heappush(self._timers, (message.reply_by, key))
        return {
            "buyer": message.sender,
            "places": dict.fromkeys(message.receivers, "called"),
            "owing": len(message.receivers),
            "deadline": message.reply_by,
            "step": 1,
            "started": message.time,
            "updated": message.time,
            "ended": 0,
        }

    def _step(self, key: str, now: Conversation, message: Any) -> None:
        kind, places = message.performative, now["places"]
        decides = kind in DECISIONS
        buyer, bidder = (
            (message.sender, message.receivers[0]) if decides else (message.receivers[0], message.sender)
        )
        if buyer != now["buyer"] or bidder not in places:
            self._report(key, "wrong-party", message.sender, message.time, now["step"])
        elif (after := self.move(key, bidder, places[bidder], kind)) is None:
            fault = "unexpected-message" if now["owing"] else "after-end"
            self._report(key, fault, message.sender, message.time, now["step"])
        else:
            if decides and "called" in places.values():
                self._report(key, "too-early", message.sender, message.time, now["step"])
            places[bidder] = after
            if after not in _OWED:
                self._settle(key, now, message.time)

    def _settle(self, key: str, now: Conversation, time: int) -> None:
        now["owing"] -= 1
        if not now["owing"]:
            now["ended"] = time
            heappush(self._timers, (time + RETENTION, key))

    def _leave(self, key: str, now: Conversation, time: int) -> None:
        for bidder, place in now["places"].items():
            if place in _OWED:
                self._report(
                    key, "unfinished", now["buyer"] if place == "proposed" else bidder, time, now["step"]
                )
        self.forget(key, now)
        del self.store[key]
        if self._on_leave:
            self._on_leave(key, self.changed.pop(key, now))

    def _report(self, key: str, kind: str, culprit: str, time: int, step: int) -> None:
        violation = {"conversation_id": key, "kind": kind, "blame": [culprit], "at": _iso(time), "step": step}
        self.violations.append((key, _encode(violation)))

    def take_states(self) -> list[tuple[str, bytes]]:
        changed, self.changed = self.changed, {}
        return [(key, state_record(key, now)) for key, now in changed.items()]


def state_record(key: str, now: Conversation) -> bytes:
    buyer, marking, expected = now["buyer"], {}, []
    for bidder, place in now["places"].items():
        marking.setdefault(place, []).append({"Initiator": buyer, "Responder": bidder})
        sender, receiver = (buyer, bidder) if place == "proposed" else (bidder, buyer)
        expected += [
            {"performative": k, "sender": sender, "receiver": receiver} for k in _OWED.get(place, ())
        ]
    return _encode(
        {
            "conversation_id": key,
            "protocol": "fipa-contract-net",
            "status": "open" if now["owing"] else "completed",
            "step": now["step"],
            "marking": marking,
            "roles": {"Initiator": [buyer], "Responder": sorted(now["places"])},
            "expected": expected,
            "started_at": _iso(now["started"]),
            "updated_at": _iso(now["updated"]),
        }
    )
