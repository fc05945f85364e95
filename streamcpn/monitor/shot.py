"""One message through one transition of one config."""

from msgspec import Struct

from streamcpn.monitor.debts import Ledger
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.faults import Fault
from streamcpn.monitor.inspection import Inspection
from streamcpn.monitor.marking import LAPSED, NONE, WAIVED, Config, Token
from streamcpn.monitor.parties import Bindings, Delivery, bind, delegates
from streamcpn.monitor.scope import COUNTER, DELEGATES, REPLY_BY, UNKNOWN_TIME, Scope
from streamcpn.net.expression import MISSING
from streamcpn.net.firing import Route
from streamcpn.net.model import MessagePlace, Transition
from streamcpn.net.tables import Change, as_json, entry_key


class Effects(Struct, frozen=True):
    """What a firing means beyond its own thread."""

    place: MessagePlace
    bindings: Bindings = ()
    faults: tuple[Fault, ...] = ()
    waited: int | None = None
    """The response time, if the message is a reply."""
    covered: tuple[str, ...] = ()
    """Receivers that stand for the same role, and so need no delivery of their own."""
    aliases: tuple[str, ...] = ()
    decided: tuple[tuple[str, int], ...] = ()
    changes: tuple[Change, ...] = ()
    ghostly: bool = False


class Shot:
    """Fires a transition whose route is known. `result` is None if the colours forbid it."""

    __slots__ = ("before", "delivery", "draft", "place", "scope", "transition")

    def __init__(self, config: Config, transition: Transition, delivery: Delivery, scope: Scope) -> None:
        assert transition.message is not None
        self.before = config
        self.transition = transition
        self.delivery = delivery
        self.scope = scope
        self.place = scope.program.net.messages[transition.message]
        self.draft = Draft(config, scope, delivery.step, delivery.any_count)

    def result(self, route: Route) -> tuple[Config, Effects] | None:
        draft, place, delivery, scope = self.draft, self.place, self.delivery, self.scope
        bindings = bind(place, delivery, draft.env, scope)
        if bindings is None or not draft.follow(route):
            return None
        taken = draft.take(self.transition)
        if taken is None:
            return None
        draft.adopt(bindings)
        guard = place.inscription.guard
        if guard and not delivery.any_guard and not draft.scope.holds(guard, delivery.message, draft.env):
            return None
        inspection = Inspection(self.before, place, delivery, draft)
        missed = inspection.missed_deadline(taken)
        early, decided = inspection.earliness(taken)
        if (most := place.inscription.most_in_all) is not None:
            count = scope.pool.decided.get(tally := f"{COUNTER}{self.transition.message}", 0) + 1
            if count > most and not delivery.any_count:
                return None
            decided += ((tally, count),)
        faults = (*missed, *early, *inspection.slow_delivery(), *inspection.reports())
        changes = self._changes()
        was_late = bool(missed) or taken.excuse == LAPSED or self._answers_after_decision(taken)
        covered = delegates(place.receiver, draft.env, scope)
        if covered:
            covered = [*covered, scope.fold(scope.agent(place.receiver, draft.env) or "")]
        self.remember()
        aliases = self._aliases()
        draft.share(changes)
        self.leave_token(WAIVED if self._needs_no_answer() else NONE)
        config = draft.seal()
        if (written_off := self._written_off(taken)) or was_late:
            config = self._spare(config, written_off, was_late)
        replies = delivery.timed and taken.since is not None and taken.turn is not None
        waited = (
            max(0, delivery.message.time - (taken.since or 0))
            if replies and taken.turn == place.sender
            else None
        )
        return config, Effects(place, bindings, faults, waited, tuple(covered), aliases, decided, changes)

    def remember(self) -> None:
        draft, place, message, program = self.draft, self.place, self.delivery.message, self.scope.program
        index = self.transition.message
        assert index is not None
        for key, path in program.captures[index]:
            draft.set(key, self.scope.colours.read(message, path))
        if index in program.calls:
            draft.set(key := f"{COUNTER}{program.calls[index]}", draft.env.get(key, 0) + 1)
        draft.set(f"{REPLY_BY}{place.sender}", MISSING)
        if message.reply_by is not None and message.reply_by > message.time:
            draft.set(
                f"{REPLY_BY}{place.receiver}", message.reply_by if self.delivery.timed else UNKNOWN_TIME
            )
        elif self.transition.during:
            # An exception, such as a cancel, takes the place of the question that had the reply-by.
            draft.set(f"{REPLY_BY}{place.receiver}", MISSING)
        elif UNKNOWN_TIME < draft.env.get(key := f"{REPLY_BY}{place.receiver}", UNKNOWN_TIME) <= message.time:
            draft.set(key, MISSING)
        if message.reply_to:
            draft.set(f"{DELEGATES}{place.sender}", [self.scope.fold(agent) for agent in message.reply_to])

    def leave_token(self, excuse: int) -> None:
        self.draft.give(self.transition, Token(0, self.delivery.arrival, self.place.receiver, excuse, 0))

    def _aliases(self) -> tuple[str, ...]:
        scope, message = self.scope, self.delivery.message
        group, source = scope.program.net.groups[scope.group], self.place.inscription.alias
        values = list(message.reply_to) if group.role and self.place.sender == group.role else []
        if source and (value := scope.evaluate(source, message, self.draft.env)) is not None:
            values.append(value)
        return tuple(scope.thread_key(group, value) for value in values)

    def _needs_no_answer(self) -> bool:
        """An exception that crossed the last message finds nothing left to answer for."""
        if self.transition.inputs:
            return self.delivery.forgiving
        main = self.scope.program.plan(self.before.marking).main
        return self.delivery.forgiving or not (main and (main.options or main.hosts))

    def _written_off(self, taken: Token) -> dict[str, int]:
        """By role, the excuses that outlast the message: a reminder or a cancel renews no debt."""
        if self.transition.inputs and not (taken.excuse and self.transition.optional):
            return {}
        ledger = Ledger(self.before, self.scope, passes)
        return {
            role: debt.token.excuse
            for debt in ledger.debts
            if debt.token.excuse >= WAIVED and self.place.sender not in ledger.debtors(debt)
            for role in ledger.debtors(debt)
        }

    def _spare(self, config: Config, written_off: dict[str, int], was_late: bool) -> Config:
        """Whoever was kept waiting past a deadline may have given up, and need not answer."""
        ledger, draft = Ledger(config, self.draft.scope, passes), Draft(config, self.draft.scope)
        untouched = set(self.before.tokens)
        for debt in ledger.debts:
            debtors = ledger.debtors(debt)
            if debt.token not in untouched and self.place.sender not in debtors:
                excuses = (written_off.get(role, NONE) for role in debtors)
                draft.excuse(debt.unit.marking, max((WAIVED if was_late else NONE, *excuses)))
        return draft.seal()

    def _answers_after_decision(self, taken: Token) -> bool:
        """Without times, a decision made meanwhile is the only sign that the deadline had passed."""
        env, program = self.before.env, self.scope.program
        if env.get(f"{REPLY_BY}{self.place.sender}") != UNKNOWN_TIME:
            return False
        after = program.net.places[taken.shown].after
        call = program.calls.get(after) if after is not None else None
        return call is not None and self.scope.pool.decided.get(call, 0) >= env.get(f"{COUNTER}{call}", 0)

    def _changes(self) -> tuple[Change, ...]:
        message, scope, env = self.delivery.message, self.draft.scope, self.draft.env
        changes = []
        for each in self.place.inscription.sets:
            key = each.key and scope.evaluate(each.key, message, env)
            if (key is None) == (each.key is None) and scope.holds(each.condition or "true", message, env):
                value = scope.evaluate(each.value, message, env)
                changes.append((entry_key(each.name, key), None if value is None else as_json(value)))
        return tuple(changes)
