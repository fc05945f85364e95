"""Many conversations as one stream in order of time, with the truth about each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count, pairwise
from random import Random

import msgspec
from msgspec import Struct

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.rules import Rules
from streamcpn.net.message import Message
from streamcpn.simulate.faults import KINDS, Fault, inject, kinds_for
from streamcpn.simulate.scene import Scene, Stage, Tempo
from streamcpn.times import DAY, MILLISECOND, SECOND, format_time, parse_time

DEFAULT_START = "2026-01-05T10:00:00Z"
USUAL_TEMPO = Tempo(200 * MILLISECOND, 30 * DAY)
ANY_KIND = "any"
_BUDGET = 1_500
"""A fault that finds no place among this many messages of a protocol is taken to be impossible there."""
_GLANCE = 60
"""The same, for a kind that is only one among many, or in a protocol that is only one among many."""


class NoPlaceError(StreamCPNError):
    """The protocols have no room for a fault that was asked for."""


class Truth(Struct, kw_only=True, tag_field="record", tag="truth"):
    conversation_id: str
    protocol: str
    messages: int
    fault: str | None = None
    severity: str | None = None
    blame: list[str] = []
    step: int | None = None
    """The number of the faulty message; None if the fault is that one is missing."""


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    conversations: int | None = 100
    """None for no end."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """Of conversations, by the kind of their one fault. ANY_KIND is every kind of error alike."""
    start: int = parse_time(DEFAULT_START)
    rate: float = 5
    """New conversations a second."""
    tempo: Tempo = USUAL_TEMPO
    prefix: str = ""


class Traffic:
    """Raises StreamCPNError, when made or later, for a protocol or a kind of fault that it cannot play."""

    def __init__(self, rules: Rules, plan: Plan) -> None:
        self.plan = plan
        self._retention = rules.retention
        default = rules.named(rules.default_protocol) if rules.default_protocol else None
        self._stages = [
            Stage(each.net, rules.reuse_ids) for each in ([default] if default else rules.protocols)
        ]
        self._able: dict[str | None, list[Stage]] = {None: list(self._stages)}
        self._errors: list[str] = []
        for stage in self._stages:
            for kind, severity in kinds_for(stage.net).items():
                if kind != "unknown-protocol" or default is None:
                    self._able.setdefault(kind, []).append(stage)
                    self._errors += [kind] if severity == "error" and kind not in self._errors else []
        self._proven: set[tuple[Stage, str | None]] = set()
        for stage in self._stages:
            self._play_on(stage, Random(0), None, plan.start, True)
        for kind in (kind for kind, share in plan.shares.items() if share and kind != ANY_KIND):
            self._prove(kind)
        if plan.shares.get(ANY_KIND):
            self._conversation(Random(0), plan.start, ANY_KIND)

    def _prove(self, kind: str) -> None:
        """A glance at each protocol first, and only then a long look."""
        able = list(self._able.get(kind, ()))
        if able and self._play(Random(0), kind, self.plan.start) is None:
            self._able[kind] = able
            self._play(Random(0), kind, self.plan.start, is_needed=True)
        if not self._able.get(kind):
            raise self._impossible(kind)

    def rehearse(self) -> None:
        """Find out now which faults each protocol has room for, which would otherwise cause pauses later."""
        kinds = [kind for kind, share in self.plan.shares.items() if share]
        for kind in (*kinds, *(self._errors if ANY_KIND in kinds else ())):
            for stage in list(self._able.get(kind, ())):
                if (stage, kind) not in self._proven:
                    self._play_on(stage, Random(0), kind, self.plan.start, False)

    def __iter__(self) -> Iterator[Message | Truth]:
        """A conversation's truth comes before its first message."""
        plan, pending, order = self.plan, list[tuple[int, int, Message]](), count()
        random, start = Random(plan.seed), plan.start
        kinds, weights = [*plan.shares, None], [*plan.shares.values(), max(0, 1 - sum(plan.shares.values()))]
        for number in count(1) if plan.conversations is None else range(1, plan.conversations + 1):
            while pending and pending[0][0] <= start:
                yield heappop(pending)[2]
            (wanted,) = random.choices(kinds, weights)
            scene, fault = self._conversation(random, start, wanted)
            name = scene.stage.net.name
            truth = Truth(
                conversation_id=f"{plan.prefix}{name}-{number}", protocol=name, messages=len(scene.messages)
            )
            if fault:
                truth.fault, truth.severity, truth.step = fault.flaw.kind, fault.flaw.severity, fault.step
                truth.blame = [fault.flaw.blame] if fault.flaw.blame else []
            yield truth
            for message in scene.messages:
                message.conversation_id, message.protocol = truth.conversation_id, message.protocol or name
                heappush(pending, (message.time, next(order), message))
            start += round(random.expovariate(plan.rate) * SECOND / MILLISECOND) * MILLISECOND
        while pending:
            yield heappop(pending)[2]

    def _conversation(self, random: Random, start: int, wanted: str | None) -> tuple[Scene, Fault | None]:
        while True:
            kinds = [kind for kind in self._errors if self._able[kind]] if wanted == ANY_KIND else [wanted]
            if not any(self._able.get(kind) for kind in kinds):
                raise self._impossible(wanted)
            if played := self._play(random, random.choice(kinds), start):
                return played

    def _play(
        self, random: Random, kind: str | None, start: int, is_needed: bool = False
    ) -> tuple[Scene, Fault | None] | None:
        while able := self._able.get(kind):
            if played := self._play_on(random.choice(able), random, kind, start, is_needed):
                return played
        return None

    def _play_on(
        self, stage: Stage, random: Random, kind: str | None, start: int, is_needed: bool
    ) -> tuple[Scene, Fault | None] | None:
        """If no place is found for the fault, it is not tried in this protocol again."""
        budget = _BUDGET if is_needed or kind is None or (stage, kind) in self._proven else _GLANCE
        while budget > 0:
            scene = Scene(stage, random, self.plan.tempo, start, kind)
            is_sound, fault = _walk(scene)
            if is_sound and (kind is None or (fault and self._is_remembered(scene, fault))):
                self._proven.add((stage, kind))
                return scene, fault
            budget -= 1 + len(scene.messages)
        if kind is None:
            raise StreamCPNError(
                f"found no way through {stage.net.name} from its start to an end\n"
                "  hint: `streamcpn check` finds dead ends; a guard may also be too intricate to guess at"
            )
        self._able[kind].remove(stage)
        return None

    def _is_remembered(self, scene: Scene, fault: Fault) -> bool:
        """After a long wait, a monitor would have forgotten the fault and take the rest for another."""
        rest = scene.messages[fault.step - 1 :] if fault.step else []
        return all(later.time - earlier.time < self._retention for earlier, later in pairwise(rest))

    def _impossible(self, kind: str | None) -> StreamCPNError:
        names = self._stages[0].net.name if len(self._stages) == 1 else "any of these protocols"
        if kind == ANY_KIND or kind in KINDS or kind in self._able:
            sort = "any kind" if kind == ANY_KIND else f"kind {kind}"
            return NoPlaceError(f"found no place for a fault of {sort} in {names}")
        known = ", ".join(sorted(filter(None, self._able)))
        return StreamCPNError(f"there is no kind of fault {kind} in {names}; try {known}")


def _walk(scene: Scene) -> tuple[bool, Fault | None]:
    """Whether the conversation came to its end, and the fault that was made on the way."""
    fault, eagerness = None, scene.random.choice([0.15, 0.4, 1])
    while len(scene.messages) < scene.stage.longest:
        is_over = False
        if scene.aim and not fault and not scene.readings:
            break
        if not (scene.readings and scene.random.random() < eagerness and (fault := inject(scene, False))):
            if scene.go_on():
                continue
            is_over = scene.may_end
            if not (is_over and scene.readings and (fault := inject(scene, True))):
                return is_over, fault
        scene.readings = []
        if fault.step is None or (is_over and scene.may_end):
            return True, fault
    return False, None


def as_record(message: Message) -> bytes:
    """In the default input format."""
    times = {"timestamp": message.time, "reply_by": message.reply_by, "received_at": message.received_at}
    record = {
        "conversation_id": message.conversation_id,
        "protocol": message.protocol,
        "performative": message.performative,
        "sender": message.sender,
        "receivers": message.receivers or None,
        **{name: format_time(time) for name, time in times.items() if time is not None},
        **{
            name: getattr(message, name)
            for name in ("reply_with", "in_reply_to", "message_id", "content", "fields")
        },
    }
    return msgspec.json.encode({name: value for name, value in record.items() if value is not None})
