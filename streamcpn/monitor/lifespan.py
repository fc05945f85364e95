"""A conversation's one timer: its next deadline, else its idle limit, else the end of its retention."""

from immutables import Map

from streamcpn.errors import LimitExceededError
from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.faults import Fault, errors_in
from streamcpn.monitor.hearing import root_scope
from streamcpn.monitor.marking import OWING, SETTLED, latest
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shapes import Run
from streamcpn.monitor.silence import claims, expire, unfinished, write_off
from streamcpn.times import format_duration

_MOST_PARDONS = 1_000


def update_status(now: Conversation) -> None:
    balance = min(run.root.balance for run in now.runs)
    now.status = "completed" if balance == SETTLED else "open"
    if balance != OWING:
        now.rested = now.step


def check_limits(now: Conversation, time: int, rules: Rules) -> None:
    limits = rules.limits
    if sum(run.root.weight for run in now.runs) > limits.state_bytes:
        raise LimitExceededError(f"its state has outgrown {limits.state_bytes:,} bytes")
    if now.runs and now.status == "open" and not now.rested and time - now.started_at >= limits.lifetime:
        raise LimitExceededError(f"it has been open for {format_duration(limits.lifetime)}")


def give_up(now: Conversation, error: LimitExceededError) -> Fault:
    now.mode, now.status, now.runs, now.pardons = "unjudged", "abandoned", (), Map()
    return Fault("limit-exceeded", f"the conversation is judged no further: {error}", severity="warning")


def schedule(now: Conversation, rules: Rules) -> None:
    if now.status == "open":
        deadline = _deadline(now)
        if deadline is None:
            now.due = now.quiet_since + _idle(now, rules)
        else:
            now.due = min(deadline, now.quiet_since + rules.limits.lifetime)
    elif now.mode == "unjudged" or any(run.root.standing for run in now.runs):
        now.due = now.quiet_since + max(rules.dormant, rules.retention)
    else:
        now.due = now.quiet_since + rules.retention


def fire(before: Conversation, rules: Rules, final: bool) -> tuple[Conversation, list[Fault]]:
    """An open conversation's timer. Call `pardon` next.

    When the input is `final`, even a deadline past the lifetime limit is known to be missed.
    """
    now, clock = before.draft(), before.due
    now.quiet_since = max(now.quiet_since, clock)
    deadline = _deadline(now)
    try:
        if deadline is None:
            faults = _abandon(now, before.quiet_since, rules)
        elif deadline <= clock or final:
            now.quiet_since = clock = max(clock, deadline)
            faults = _expire(now, deadline, rules)
        else:
            raise LimitExceededError(f"its deadline lies over {format_duration(rules.limits.lifetime)} ahead")
    except LimitExceededError as error:
        faults = [give_up(now, error)]
    if faults or now.status != before.status:
        now.updated_at = max(now.updated_at, clock)
    now.violations += len(faults)
    now.errors += errors_in(faults)
    schedule(now, rules)
    return now, faults


def pardon(now: Conversation, faults: list[Fault], rules: Rules) -> None:
    """A message whose deadline was reported is no new fault if it comes after all."""
    for fault in faults:
        if fault.kind != "deadline-missed" or len(now.pardons) >= _MOST_PARDONS:
            continue
        for agent in fault.blame:
            kinds = {each.performative.casefold() for each in fault.expected if each.sender == agent}
            now.pardons = now.pardons.set(rules.key(agent), tuple(sorted(kinds)))


def _deadline(now: Conversation) -> int | None:
    return latest(run.root.due for run in now.runs)


def _idle(now: Conversation, rules: Rules) -> int:
    return max((run.protocol.idle or rules.idle for run in now.runs), default=rules.idle)


def _expire(now: Conversation, clock: int, rules: Rules) -> list[Fault]:
    results = [expire(run.root, clock, root_scope(run.protocol, rules)) for run in now.runs]
    faults = next(found for run, (_, found) in zip(now.runs, results, strict=True) if run.root.due == clock)
    now.runs = tuple(Run(run.protocol, root) for run, (root, _) in zip(now.runs, results, strict=True))
    update_status(now)
    return faults


def _abandon(now: Conversation, quiet_since: int, rules: Rules) -> list[Fault]:
    scopes = [root_scope(run.protocol, rules) for run in now.runs]
    owed = list(claims(now.runs[0].root, scopes[0])) if now.runs else []
    free_at = max((claim.free_at for claim in owed if claim.free_at is not None), default=quiet_since)
    if quiet_since < free_at < now.started_at + rules.limits.lifetime:
        now.quiet_since = free_at
        return []
    now.runs = tuple(
        Run(run.protocol, write_off(run.root, s)) for run, s in zip(now.runs, scopes, strict=True)
    )
    now.status = "abandoned"
    return unfinished(owed)
