"""The faults of a message that fits, and so takes effect all the same."""

from msgspec import structs

from streamcpn.monitor.debts import Ledger, barred, deadline_of
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.faults import Fault, blamed, expectations, listing, place_names, sending
from streamcpn.monitor.marking import LAPSED, WAIVED, Config, Token
from streamcpn.monitor.parties import Delivery
from streamcpn.monitor.scope import COUNTER, MISSED, NOT_BEFORE
from streamcpn.monitor.verdicts import Expected
from streamcpn.net.model import Bound, MessagePlace, Report
from streamcpn.times import format_clock, format_duration


class Inspection:
    """Made once the draft has given up the transition's input tokens, and before it keeps anything new."""

    __slots__ = ("before", "delivery", "draft", "place", "scope")

    def __init__(self, before: Config, place: MessagePlace, delivery: Delivery, draft: Draft) -> None:
        self.before = before
        self.place = place
        self.delivery = delivery
        self.draft = draft
        self.scope = draft.scope

    def missed_deadline(self, taken: Token) -> tuple[Fault, ...]:
        """A deadline that no timer has reported: the message was optional, or other ways were still open."""
        message = self.delivery.message
        if not self.delivery.timed or taken.excuse in (LAPSED, WAIVED):
            return ()
        deadline = deadline_of(
            self.place,
            self._since(taken, self.place.inscription.deadline),
            message,
            self.draft.env,
            self.scope,
        )
        if deadline is None or message.time < deadline:
            return ()
        self.draft.set(MISSED, deadline)
        summary = f"{self._deed()} at {format_clock(message.time)}; it was due by {format_clock(deadline)}"
        return (self._fault("deadline-missed", summary, deadline),)

    def earliness(self, taken: Token) -> tuple[tuple[Fault, ...], tuple[tuple[str, int], ...]]:
        """One hasty decision is one fault, however many threads are told of it."""
        inscription, env, scope, message = (
            self.place.inscription,
            self.draft.env,
            self.scope,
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
            earliest = scope.moment(
                inscription.not_before, self._since(taken, inscription.not_before), message, env
            )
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
                    expected += expectations(ledger, ledger.options(debt.unit))
        summary = (
            f"{self._deed()} while {listing(each.sender for each in expected)} could still answer {call}"
        )
        return structs.replace(self._fault("too-early", summary), expected=tuple(expected))

    def slow_delivery(self) -> tuple[Fault, ...]:
        limit, message = self.place.inscription.delivered_within, self.delivery.message
        if limit is None or message.received_at is None or not self.delivery.timed:
            return ()
        if (took := message.received_at - message.time) < limit:
            return ()
        summary = f"{self._deed()}; it took {format_duration(took)}, not under {format_duration(limit)}"
        return (self._fault("slow-delivery", summary),)

    def reports(self) -> list[Fault]:
        inscription, message, draft = self.place.inscription, self.delivery.message, self.draft
        failed = [
            each.report
            for each in inscription.checks
            if draft.scope.holds(each.condition, message, draft.env)
        ]
        return [self._report(report) for report in (inscription.report, *failed) if report]

    def _report(self, report: Report) -> Fault:
        message, scope = self.delivery.message, self.scope
        blame = blamed(message)
        if report.blame in scope.program.net.roles:
            blame = (scope.agent(report.blame, self.draft.env) or "",)
        elif report.blame and (value := scope.evaluate(report.blame, message, self.draft.env)) is not None:
            blame = (str(value),)
        lead = f"{listing(blame)} {report.summary}".lstrip()
        summary = f"{lead}: {self._deed()}" if report.summary else f"{self._deed()} ({report.kind})"
        return structs.replace(
            self._fault(report.kind, summary), blame=blame, expected=(), severity=report.severity
        )

    def _since(self, taken: Token, bound: Bound | None) -> int | None:
        """A first message, or an exception's, has none before it; a bound with a base needs none."""
        return self.delivery.message.time if taken.since is None and bound and bound.base else taken.since

    def _deed(self) -> str:
        return sending(self.delivery.message, [self.delivery.receiver])

    def _fault(self, kind: str, summary: str, at: int | None = None) -> Fault:
        message = self.delivery.message
        expected = (Expected(message.performative, message.sender, self.delivery.receiver, at),)
        places, threads = place_names(self.before, self.scope), self.scope.thread_names(self.draft.env)
        return Fault(kind, summary, blamed(message), expected, places, at=at, threads=threads)
