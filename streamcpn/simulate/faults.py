"""The ways to spoil a conversation. Each makes one fault, and only where every reading agrees on it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec import structs

from streamcpn.net.message import Message
from streamcpn.net.model import Count, Net
from streamcpn.simulate.board import Chance
from streamcpn.simulate.scene import Scene
from streamcpn.simulate.speech import agent_name
from streamcpn.simulate.taking import Flaw, Outcome, deadline, earliest

WARNINGS = ("duplicate", "unknown-protocol")
UNKNOWN_PROTOCOL = "no-such-protocol"
_CHANCES_TRIED = 4


class Fault(NamedTuple):
    flaw: Flaw
    step: int | None
    """The number of the faulty message; None if the fault is that one is missing."""


def inject(scene: Scene, is_over: bool) -> Fault | None:
    """Try to make the scene's fault now. `is_over` says that no legal message is to follow."""
    kind = str(scene.aim)
    if kind in _AT_THE_END:
        return _AT_THE_END[kind](scene) if is_over else None
    return (_ON_THE_WAY[kind](scene) if kind in _ON_THE_WAY else None) or _foreseen(scene)


def kinds_for(net: Net) -> dict[str, str]:
    """The kinds that the net has the parts for, with their severities."""
    rules = [place.inscription for place in net.messages]
    counts = [each.most for t in net.transitions for each in t.actions if isinstance(each, Count)]
    needs = {
        "wrong-party": net.roles,
        "guard-failed": any(each.guard and not each.report for each in rules),
        "count-exceeded": any((*counts, *(g.most for g in net.groups), *(r.most_in_all for r in rules))),
        "too-early": any(each.not_before or each.after_answers for each in rules),
        "deadline-missed": net.roles,
        "slow-delivery": any(each.delivered_within for each in rules),
    }
    kinds = {kind: "warning" if kind in WARNINGS else "error" for kind in KINDS if needs.get(kind, True)}
    for each in rules:
        for report in filter(None, (each.report, *(check.report for check in each.checks))):
            kinds[report.kind] = min(report.severity, kinds.get(report.kind, "warning"))
    return kinds


def _some(scene: Scene, fits: Callable[[Chance], object]) -> list[Chance]:
    chances = list(filter(fits, scene.chances))
    return scene.random.sample(chances, min(len(chances), _CHANCES_TRIED))


def _is_plain(chance: Chance) -> bool:
    return not (chance.is_exception or chance.exceeds or chance.place.inscription.report)


def _commit(scene: Scene, attempts: Iterator[tuple[Message, Outcome]]) -> Fault | None:
    """Add the first message that has just the flaw aimed at, and no better reading."""
    for message, outcome in attempts:
        if [flaw.kind for flaw in outcome.flaws] != [scene.aim]:
            continue
        others = scene.outcomes(message)
        taken = [each for each in others if each.root is not None]
        if outcome.flaws in (each.flaws for each in others) and all(
            each.flaws == outcome.flaws or (taken and _is_worse(each, outcome)) for each in others
        ):
            scene.add(message, outcome)
            return Fault(outcome.flaws[0], len(scene.messages))
    return None


def _is_worse(one: Outcome, other: Outcome) -> bool:
    return other.root is not None and (one.root is None or set(one.flaws) > set(other.flaws))


def _on_time(
    scene: Scene, fits: Callable[[Chance], object], hasty: bool = False
) -> Iterator[tuple[Message, Outcome]]:
    for chance in _some(scene, fits):
        # A message that is set aside meets nobody's deadline.
        time, limit = scene.time_for(chance, hasty), scene.limit_for(None)
        if time is not None and time < limit:
            yield from scene.attempts(chance, time, scene.aim)


def _guard_failed(scene: Scene) -> Fault | None:
    return _commit(scene, _on_time(scene, lambda each: _is_plain(each) and each.place.inscription.guard))


def _count_exceeded(scene: Scene) -> Fault | None:
    return _commit(scene, _on_time(scene, lambda each: each.exceeds or each.place.inscription.most_in_all))


def _too_early(scene: Scene) -> Fault | None:
    def must_wait(chance: Chance) -> bool:
        return (earliest(chance) or 0) > scene.clock or scene.stage.taker.is_barred(chance)

    return _commit(scene, _on_time(scene, lambda each: _is_plain(each) and must_wait(each), hasty=True))


def _foreseen(scene: Scene) -> Fault | None:
    def reports_it(chance: Chance) -> bool:
        rules = chance.place.inscription
        return any(
            each and each.kind == scene.aim for each in (rules.report, *(c.report for c in rules.checks))
        )

    return _commit(scene, _on_time(scene, reports_it))


def _deadline_missed(scene: Scene) -> Fault | None:
    for chance in _some(scene, lambda each: _is_plain(each) and not each.optional and deadline(each)):
        time = max(deadline(chance) or 0, scene.clock) + scene.pause()
        owed = (each for each in scene.chances if not (each.optional or each.is_exception))
        senders = {each.place.sender for each in owed if chance.rivals(each)}
        is_alone = len(senders) == 1 and chance.place.sender in _cast(scene, chance)
        attempts = scene.attempts(chance, time)
        if is_alone and time < scene.limit_for(chance) and (fault := _commit(scene, attempts)):
            return fault
    return None


def _cast(scene: Scene, chance: Chance) -> set[str]:
    """The roles whose agents are known by name, so that their silence can be blamed on somebody."""
    named = (
        role for role in scene.stage.net.free_roles if any(role == each.sender for each in scene.messages)
    )
    return {*chance.env, *named}


def _slow_delivery(scene: Scene) -> Fault | None:
    for chance in _some(scene, lambda each: _is_plain(each) and each.place.inscription.delivered_within):
        time, delay = scene.time_for(chance), 2 * (chance.place.inscription.delivered_within or 0)
        if time is not None and time + delay < scene.limit_for(chance):
            return _commit(scene, scene.attempts(chance, time, delay=delay))
    return None


def _set_aside(scene: Scene, message: Message) -> Fault | None:
    """Add a message that no reading can take."""
    time = scene.time_for(None)
    if time is None or scene.outcomes(
        message := structs.replace(message, time=time, reply_by=None, received_at=None)
    ):
        return None
    scene.add(message)
    return Fault(Flaw(str(scene.aim), message.sender), len(scene.messages))


def _is_under_way(scene: Scene) -> bool:
    return bool(scene.messages) and not any(scene.stage.board.may_end(root, {}) for root, _ in scene.readings)


def _wrong_party(scene: Scene) -> Fault | None:
    """A stranger says what somebody else was to say."""
    fits = _on_time(
        scene, lambda each: _is_plain(each) and {each.place.sender, each.place.receiver} <= each.env.keys()
    )
    legal = next((message for message, outcome in fits if not outcome.flaws), None)
    # Where an arrow of this kind has a role that nobody plays yet, a newcomer would be no stranger.
    places = [each for each in scene.stage.net.messages if legal and legal.performative in each.kinds]
    cast = {role for chance in scene.chances for role in chance.env} | set(scene.stage.net.free_roles)
    if (
        legal is None
        or not _is_under_way(scene)
        or any({each.sender, each.receiver} - cast for each in places)
    ):
        return None
    return _set_aside(
        scene, structs.replace(legal, sender=agent_name("intruder", scene.random.randint(1, 9)))
    )


def _unexpected_message(scene: Scene) -> Fault | None:
    """Two agents who have just spoken say something out of turn."""
    if not _is_under_way(scene):
        return None
    net, last = scene.stage.net, scene.messages[-1]
    awaited = {
        kind.casefold() for _, chances in scene.readings for each in chances for kind in each.place.kinds
    }
    parties = next(
        (each for each in reversed(net.messages) if last.performative in each.kinds), net.messages[0]
    )
    kinds = [kind for each in net.messages for kind in each.kinds if each.sender == parties.sender]
    kinds = [
        kind
        for kind in kinds
        if kind.casefold() not in awaited and not set(net.free_roles) & {parties.sender, parties.receiver}
    ]
    return _set_aside(scene, structs.replace(last, performative=scene.random.choice(kinds or ["gossip"])))


def _duplicate(scene: Scene) -> Fault | None:
    """A producer's retry."""
    if not scene.messages or (time := scene.time_for(None)) is None:
        return None
    (last := scene.messages[-1]).message_id = f"message-{scene.random.getrandbits(48):012x}"
    scene.add(structs.replace(last, time=time, received_at=None))
    return Fault(Flaw("duplicate", last.sender, "warning"), len(scene.messages))


def _unfinished(scene: Scene) -> Fault | None:
    """The one agent whose turn it is falls silent for good."""
    is_barred, debtors = scene.stage.taker.is_barred, set[str | None]()
    for _, chances in scene.readings:
        owed = [
            each
            for each in chances
            if not (each.optional or each.is_exception or each.exceeds or is_barred(each))
        ]
        if not owed or any(deadline(each) is not None for each in owed):
            return None
        debtors |= {each.place.sender and each.env.get(each.place.sender, "") for each in owed}
    if not _is_under_way(scene) or len(debtors) > 1 or "" in debtors:
        return None
    return Fault(Flaw("unfinished", debtors.pop()), None)


def _after_end(scene: Scene) -> Fault | None:
    """The last message comes once more."""
    chances = [each for _, chances in scene.readings for each in chances if not each.is_exception]
    groups = scene.stage.net.groups
    may_go_on = any(
        len(each.frames) < 2 or each.frames[1].key or groups[each.frames[1].group].key for each in chances
    )
    if may_go_on or (
        scene.stage.reuse_ids and scene.messages[-1].performative.casefold() in scene.stage.openings
    ):
        return None
    return _set_aside(scene, scene.messages[-1])


def _no_start(scene: Scene) -> Fault | None:
    """The messages that could open the conversation are lost."""
    rest = [each for each in scene.messages if each.performative.casefold() not in scene.stage.openings]
    if not rest:
        return None
    scene.messages = rest
    return Fault(Flaw("no-start", rest[0].sender), 1)


def _unknown_protocol(scene: Scene) -> Fault | None:
    for message in scene.messages:
        message.protocol = UNKNOWN_PROTOCOL
    return Fault(Flaw("unknown-protocol", scene.messages[0].sender, "warning"), 1)


_ON_THE_WAY = {
    "unexpected-message": _unexpected_message,
    "wrong-party": _wrong_party,
    "guard-failed": _guard_failed,
    "count-exceeded": _count_exceeded,
    "too-early": _too_early,
    "deadline-missed": _deadline_missed,
    "slow-delivery": _slow_delivery,
    "unfinished": _unfinished,
    "duplicate": _duplicate,
}
_AT_THE_END = {"after-end": _after_end, "no-start": _no_start, "unknown-protocol": _unknown_protocol}
KINDS = (*_ON_THE_WAY, *_AT_THE_END)
