"""One message through one transition of one config."""

from msgspec import Struct, structs

from streamcpn.monitor.debts import Ledger, barred, deadline_of
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.faults import Fault, blamed, expectations, listing, place_names, sending
from streamcpn.monitor.marking import LAPSED, NONE, WAIVED, Config, Token
from streamcpn.monitor.parties import Bindings, Delivery, bind, delegates
from streamcpn.monitor.scope import COUNTER, DELEGATES, MISSED, NOT_BEFORE, REPLY_BY, UNKNOWN_TIME, Scope
from streamcpn.monitor.verdicts import Expected
from streamcpn.net.expression import MISSING
from streamcpn.net.firing import Route
from streamcpn.net.model import MessagePlace, Report, Transition
from streamcpn.net.tables import Change, as_json, entry_key
from streamcpn.times import format_clock, format_duration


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
        missed = self._missed_deadline(taken)
        early, decided = self._earliness(taken)
        if (most := place.inscription.most_in_all) is not None:
            count = scope.pool.decided.get(tally := f"{COUNTER}{self.transition.message}", 0) + 1
            if count > most and not delivery.any_count:
                return None
            decided += ((tally, count),)
        faults = (*missed, *early, *self._slow_delivery(), *self._reports())
        changes = self._changes()
        was_late = bool(missed) or taken.excuse == LAPSED or self._answers_after_decision(taken)
        covered = delegates(place.receiver, draft.env, scope)
        if covered:
            covered = [*covered, scope.fold(scope.agent(place.receiver, draft.env) or "")]
        self.remember()
        aliases = self._aliases()
        draft.share(changes)
        self.leave_token(self._excuse_after(taken))
        config = draft.seal()
        if was_late:
            config = self._spare_others(config)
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

    def _excuse_after(self, taken: Token) -> int:
        if self.delivery.forgiving:
            return WAIVED
        is_exception = not self.transition.inputs
        if not is_exception and not (taken.excuse and self.transition.optional):
            return NONE
        ledger = Ledger(self.before, self.scope, passes)
        main = self.scope.program.plan(self.before.marking).main
        # An exception that crossed the last message finds nothing left to answer for.
        if is_exception and not (main and (main.options or main.hosts)):
            return WAIVED
        # A reminder or a cancel does not renew a debt that is already written off.
        excuses = [
            debt.token.excuse
            for debt in ledger.debts
            if debt.token.excuse >= WAIVED and self.place.sender not in ledger.debtors(debt)
        ]
        return max(excuses, default=NONE)

    def _spare_others(self, config: Config) -> Config:
        """Whoever was kept waiting past a deadline may have given up, and need not answer."""
        ledger, draft = Ledger(config, self.draft.scope, passes), Draft(config, self.draft.scope)
        untouched = set(self.before.tokens)
        for debt in ledger.debts:
            if debt.token not in untouched and self.place.sender not in ledger.debtors(debt):
                draft.excuse(debt.unit.marking, WAIVED)
        return draft.seal()

    def _answers_after_decision(self, taken: Token) -> bool:
        """Without times, a decision made meanwhile is the only sign that the deadline had passed."""
        env, program = self.before.env, self.scope.program
        if env.get(f"{REPLY_BY}{self.place.sender}") != UNKNOWN_TIME:
            return False
        after = program.net.places[taken.shown].after
        call = program.calls.get(after) if after is not None else None
        return call is not None and self.scope.pool.decided.get(call, 0) >= env.get(f"{COUNTER}{call}", 0)

    def _missed_deadline(self, taken: Token) -> tuple[Fault, ...]:
        """A deadline that no timer has reported: the message was optional, or other ways were still open."""
        message = self.delivery.message
        if not self.delivery.timed or taken.excuse in (LAPSED, WAIVED):
            return ()
        deadline = deadline_of(self.place, taken.since, message, self.draft.env, self.draft.scope)
        if deadline is None or message.time < deadline:
            return ()
        self.draft.set(MISSED, deadline)
        summary = f"{self._deed()} at {format_clock(message.time)}; it was due by {format_clock(deadline)}"
        return (self._fault("deadline-missed", summary, deadline),)

    def _earliness(self, taken: Token) -> tuple[tuple[Fault, ...], tuple[tuple[str, int], ...]]:
        """One hasty decision is one fault, however many threads are told of it."""
        inscription, env, scope, message = (
            self.place.inscription,
            self.draft.env,
            self.draft.scope,
            self.delivery.message,
        )
        faults: tuple[Fault, ...] = ()
        decided: tuple[tuple[str, int], ...] = ()
        if call := inscription.after_answers:
            number = env.get(f"{COUNTER}{call}", 0)
            decided = ((call, number),)
            if scope.pool.decided.get(call, 0) < number and barred(self.place, env, scope):
                faults = (self._before_answers(call, number),)
        if inscription.not_before and self.delivery.timed and not faults:
            earliest = scope.moment(inscription.not_before, taken.since, message, env)
            if earliest is not None and message.time < earliest:
                decided += ((NOT_BEFORE, earliest),)
                if scope.pool.decided.get(NOT_BEFORE) != earliest:
                    sent, allowed = format_clock(message.time), format_clock(earliest)
                    summary = f"{self._deed()} at {sent}; it was not allowed before {allowed}"
                    faults = (self._fault("too-early", summary),)
        return faults, decided

    def _before_answers(self, call: str, number: int) -> Fault:
        expected: list[Expected] = []
        for _, thread in self.scope.pool.members():
            if thread.waiting and thread.waiting[0] == call and thread.waiting[1] <= number:
                ledger = Ledger(thread.configs[0], self.scope, passes)
                for debt in ledger.debts:
                    expected += expectations(ledger, ledger.options(debt.unit), debt.token.since)
        summary = (
            f"{self._deed()} while {listing(each.sender for each in expected)} could still answer {call}"
        )
        return structs.replace(self._fault("too-early", summary), expected=tuple(expected))

    def _slow_delivery(self) -> tuple[Fault, ...]:
        limit, message = self.place.inscription.delivered_within, self.delivery.message
        if limit is None or message.received_at is None or not self.delivery.timed:
            return ()
        if (took := message.received_at - message.time) < limit:
            return ()
        summary = f"{self._deed()}; it took {format_duration(took)}, not under {format_duration(limit)}"
        return (self._fault("slow-delivery", summary),)

    def _changes(self) -> tuple[Change, ...]:
        message, scope, env = self.delivery.message, self.draft.scope, self.draft.env
        changes = []
        for each in self.place.inscription.sets:
            key = each.key and scope.evaluate(each.key, message, env)
            if (key is None) == (each.key is None) and scope.holds(each.condition or "true", message, env):
                value = scope.evaluate(each.value, message, env)
                changes.append((entry_key(each.name, key), None if value is None else as_json(value)))
        return tuple(changes)

    def _reports(self) -> list[Fault]:
        inscription, message, draft = self.place.inscription, self.delivery.message, self.draft
        failed = [
            each.report
            for each in inscription.checks
            if draft.scope.holds(each.condition, message, draft.env)
        ]
        return [self._report(report) for report in (inscription.report, *failed) if report]

    def _report(self, report: Report) -> Fault:
        message, scope = self.delivery.message, self.draft.scope
        blame = blamed(message)
        if report.blame in scope.program.net.roles:
            blame = (scope.agent(report.blame, self.draft.env) or "",)
        elif report.blame and (value := scope.evaluate(report.blame, message, self.draft.env)) is not None:
            blame = (str(value),)
        lead = f"{listing(blame)} {report.summary}".lstrip()
        summary = f"{lead}: {self._deed()}" if report.summary else f"{self._deed()} ({report.kind})"
        return Fault(report.kind, summary, blame, (), place_names(self.before, scope), report.severity)

    def _deed(self) -> str:
        return sending(self.delivery.message, [self.delivery.receiver])

    def _fault(self, kind: str, summary: str, at: int | None = None) -> Fault:
        message = self.delivery.message
        expected = (Expected(message.performative, message.sender, self.delivery.receiver, at),)
        return Fault(kind, summary, blamed(message), expected, place_names(self.before, self.scope), at=at)
