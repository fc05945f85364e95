"""A conversation's life: how it begins, takes a message, and begins again under the same id."""

from functools import cache

from msgspec import Struct, structs

from streamcpn.errors import LimitExceededError
from streamcpn.monitor import lifespan
from streamcpn.monitor.conversation import Conversation, is_repeat, measure, unheard
from streamcpn.monitor.debts import Ledger
from streamcpn.monitor.draft import passes
from streamcpn.monitor.faults import Fault, blamed, errors_in, expectations, listing, sending
from streamcpn.monitor.hearing import Hearing, begin, best, hear, refuse, root_scope
from streamcpn.monitor.marking import OWING
from streamcpn.monitor.parties import Delivery
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.monitor.verdicts import Expected
from streamcpn.net.message import Message
from streamcpn.times import format_clock, format_time


class Ruling(Struct, frozen=True):
    conversation: Conversation
    message: Message
    faults: tuple[Fault, ...]
    waited: int | None = None
    replaced: Conversation | None = None
    """The ended conversation whose id this message used again."""
    doubtful: bool = False
    """It passed only as a fault's aftermath or a new use of the id: another order may explain it better."""
    taken: bool = False

    @property
    def errors(self) -> int:
        return errors_in(self.faults)


class Judge:
    """Holds no state of its own. `rule` changes none of its arguments."""

    def __init__(self, rules: Rules, trust_after: int | None = None) -> None:
        self.rules = rules
        self._trust_after = trust_after
        self._begin = cache(lambda protocol, joined_late=False: begin(protocol, rules, joined_late))

    def rule(self, before: Conversation | None, message: Message, late: bool = False) -> Ruling:
        """`late` says that the clock has passed the message's time."""
        now = before.draft() if before else unheard(message)
        if message.message_id is not None and is_repeat(now, message.message_id):
            summary = f"{sending(message)} again, with the same message id; the copy is ignored"
            return _noting(
                Ruling(now, message, ()), [Fault("duplicate", summary, blamed(message), severity="warning")]
            )
        ruling = self.decide(now, message, late)
        if ruling.taken and not late:
            measure(ruling.conversation, message, ruling.waited)
        return _noting(ruling, _notices(message, late))

    def decide(self, now: Conversation, message: Message, late: bool) -> Ruling:
        """The part of `rule` that the protocol decides, and that `lessons` traces. Changes `now`."""
        now.step += 1
        try:
            ruling = self._take(now, message, late)
            lifespan.check_limits(ruling.conversation, message.time, self.rules)
        except LimitExceededError as error:
            ruling = Ruling(now, message, (lifespan.give_up(now, error),))
        now = ruling.conversation
        now.updated_at = max(now.updated_at, message.time)
        now.quiet_since = max(now.quiet_since, message.time)
        now.violations += len(ruling.faults)
        now.errors += ruling.errors
        lifespan.schedule(now, self.rules)
        return ruling

    def _take(self, now: Conversation, message: Message, late: bool) -> Ruling:
        delivery = Delivery(
            message,
            message.performative.casefold(),
            message.receivers[0] if message.receivers else None,
            now.step,
            timed=message.timed and not late,
            forgiving=late and (now.mode == "headless" or now.errors > 0),
        )
        if now.mode == "unjudged":
            return Ruling(now, message, ())
        if now.mode != "followed":
            return self._start(now, delivery) or self._cannot_start(now, message, late)
        return self._continue(now, delivery, late)

    def _candidates(self, message: Message) -> list[Protocol]:
        name = self.rules.default_protocol or message.protocol
        if name is None:
            return [protocol for protocol in self.rules.protocols if protocol.infer]
        return list(filter(None, [self.rules.named(name)]))

    def _start(self, now: Conversation, delivery: Delivery) -> Ruling | None:
        candidates = [
            each for each in self._candidates(delivery.message) if each.program.knows(delivery.kind)
        ]
        joined_late = now.mode == "headless" or self._is_untrusted(delivery.message)
        starts = [self._begin(protocol, joined_late) for protocol in candidates]
        hearings = [hear(start, delivery, self.rules, fresh=True) for start in starts]
        hearings = best([hearing for hearing in hearings if hearing.taken])
        if not hearings:
            return None
        now.mode, now.silent = "followed", False
        return self._conclude(now, delivery, hearings, ended=False)

    def _is_untrusted(self, message: Message) -> bool:
        return self._trust_after is not None and message.time < self._trust_after

    def _cannot_start(self, now: Conversation, message: Message, late: bool) -> Ruling:
        if now.mode == "headless":
            return Ruling(now, message, (), doubtful=True)
        now.mode, now.protocol = "headless", self.rules.default_protocol or message.protocol
        now.silent = self._is_untrusted(message)
        known = self._candidates(message)
        if now.protocol is None and len(self.rules.protocols) > 1:
            summary = f"{sending(message)}, which names no protocol and starts none"
            fault = Fault("unknown-protocol", summary, blamed(message), severity="warning")
        elif not known:
            summary = f"{sending(message)} in {listing([now.protocol])}, a protocol that the topology lacks"
            fault = Fault("unknown-protocol", summary, blamed(message), severity="warning")
        else:
            now.protocol, now.protocol_version = known[0].name, known[0].version
            fault = self._no_start(known[0], message)
        return Ruling(now, message, () if late or now.silent else (fault,), doubtful=True)

    def _no_start(self, protocol: Protocol, message: Message) -> Fault:
        scope, root = root_scope(protocol, self.rules), self._begin(protocol).root
        ledger = Ledger(root.configs[0], scope, passes)
        main = protocol.program.plan(root.configs[0].marking).main
        options = ledger.options(main) if main else []
        expected: list[Expected] = expectations(ledger, options)
        kind = message.performative.casefold()
        for option in options:
            guard = option.place.inscription.guard
            if (
                guard
                and not option.place.inscription.report
                and kind in map(str.casefold, option.place.kinds)
            ):
                summary = f"{sending(message)}, but [{guard}] does not hold"
                return Fault("guard-failed", summary, blamed(message), tuple(expected))
        opening = listing((each.performative for each in expected), "or")
        summary = f"{sending(message)}, but no {opening} had started the conversation"
        return Fault("no-start", summary, blamed(message), tuple(expected))

    def _continue(self, now: Conversation, delivery: Delivery, late: bool) -> Ruling:
        rules, message = self.rules, delivery.message
        named = rules.named(message.protocol) if message.protocol and not rules.default_protocol else None
        runs = [run for run in now.runs if named and run.protocol.name == named.name]
        at_rest = all(run.root.balance != OWING and not run.root.standing for run in now.runs)
        may_reuse = rules.reuse_ids and at_rest and not late
        if may_reuse and named and not runs and (ruling := self._reuse(now, delivery)):
            return ruling
        hearings = best([hear(run, delivery, rules) for run in runs or now.runs])
        if hearings[0].refused or hearings[0].ghostly:
            if may_reuse and (ruling := self._reuse(now, delivery)):
                return ruling
            if rules.reuse_ids and now.rested and not late:
                again = structs.replace(delivery, restart_before=now.rested)
                hearings = best([hear(run, again, rules) for run in runs or now.runs])
        sender = rules.key(message.sender or "")
        pardoned = delivery.kind in now.pardons.get(sender, ())
        if pardoned:
            now.pardons = now.pardons.delete(sender)
        if (pardoned or late) and not hearings[0].taken:
            return Ruling(now, message, (), doubtful=True)
        return self._conclude(now, delivery, hearings, ended=at_rest and now.status != "open")

    def _reuse(self, old: Conversation, delivery: Delivery) -> Ruling | None:
        message = delivery.message
        new = unheard(message)
        new.step, new.recent_ids = 1, old.recent_ids
        new.twin = old.twin + 1 if old.started_at == message.time else 0
        ruling = self._start(new, structs.replace(delivery, step=1))
        if ruling is None:
            return None
        status = "abandoned" if old.status == "open" else old.status
        replaced = structs.replace(old, step=old.step - 1, status=status)
        return structs.replace(ruling, replaced=replaced, doubtful=True)

    def _conclude(
        self, now: Conversation, delivery: Delivery, hearings: list[Hearing], ended: bool
    ) -> Ruling:
        message, first = delivery.message, hearings[0]
        if first.refused:
            hearings = [refuse(each, delivery, self.rules, ended and not each.taken) for each in hearings]
            first = hearings[0]
        now.runs = tuple(hearing.run for hearing in hearings)
        now.protocol, now.protocol_version = first.run.protocol.name, first.run.protocol.version
        if first.taken or now.status == "open":
            lifespan.update_status(now)
        return Ruling(now, message, first.faults, first.waited, doubtful=first.ghostly, taken=first.taken)


def _noting(ruling: Ruling, warnings: list[Fault]) -> Ruling:
    ruling.conversation.violations += len(warnings)
    return structs.replace(ruling, faults=(*warnings, *ruling.faults)) if warnings else ruling


def _notices(message: Message, late: bool) -> list[Fault]:
    notices = []
    if message.claimed_time is not None:
        claimed, taken = format_time(message.claimed_time), format_time(message.time)
        summary = f"{sending(message)} stamped {claimed}, far in the future; it is taken as sent at {taken}"
        notices.append(Fault("clock-skew", summary, blamed(message), severity="warning"))
    if late:
        summary = f"{sending(message)} at {format_clock(message.time)}; it came too late to be judged"
        notices.append(Fault("late-arrival", summary, severity="warning"))
    return notices
