"""What time does to a thread when no message comes: deadlines pass, and debts go unpaid."""

from collections.abc import Iterator

from msgspec import Struct, structs

from streamcpn.monitor.debts import Debt, Ledger, barred
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.faults import Fault, expectations, listing, place_names, wanted
from streamcpn.monitor.ghosts import cleared_for, with_ghosts
from streamcpn.monitor.marking import (
    LAPSED,
    NONE,
    OWING,
    SHAKEN,
    WAIVED,
    Config,
    Pool,
    Thread,
    Token,
    make_thread,
)
from streamcpn.monitor.scope import MISSED, Scope
from streamcpn.monitor.verdicts import Expected
from streamcpn.times import format_clock


class Claim(Struct, frozen=True):
    """A debt in words."""

    blame: tuple[str, ...]
    expected: tuple[Expected, ...]
    places: tuple[str, ...]
    excused: bool
    free_at: int | None
    """When the debtor may first speak, if a not-before time holds it back."""
    threads: tuple[str, ...]
    kinds: tuple[str, ...]
    """Those that would pay the debt."""


def expire(thread: Thread, clock: int, scope: Scope) -> tuple[Thread, list[Fault]]:
    """Lapse every debt due by `clock`. The faults are those of the config that held out longest."""
    configs, ghosts = list[Config](), list[Config]()
    accounts: list[tuple[int, int, int, list[Fault]]] = []
    for config in thread.configs:
        draft, faults = Draft(config, scope), list[Fault]()
        ledger = Ledger(config, scope, passes)
        for group, pool in sorted(config.pools.items()):
            if group in ledger.released:
                continue
            children = []
            inner = scope.inside(group, config.env, pool)
            while pool.timers and pool.timers[0] <= clock:
                key = pool.timers[1]
                child, found = expire(pool.threads[key], clock, inner)
                pool = pool.with_thread(key, child)
                children.append((key, found))
            faults += [fault for _, found in sorted(children, key=lambda pair: pair[0]) for fault in found]
            draft.set_pool(group, pool)
            if children:
                draft.renew_host(group, clock, None)
        for debt in ledger.debts:
            deadline = ledger.deadline(debt) if debt.token.excuse in (NONE, SHAKEN) else None
            if deadline is not None and deadline <= clock:
                draft.set(MISSED, deadline)
                if not _is_barred(ledger, debt):
                    draft.excuse(debt.unit.marking, LAPSED)
                    _add(faults, _missed(ledger, debt, deadline))
                    ghosts += _ghosts(ledger, debt)
        sealed = draft.seal()
        if sealed.due is not None and sealed.due <= clock:
            rest, more = expire(make_thread((sealed,), (), 0), clock, scope)
            sealed, faults = rest.configs[0], faults + more
        configs.append(sealed)
        accounts.append((-(config.due or 0), len(faults), len(accounts), faults))
    return make_thread(tuple(configs), with_ghosts(thread, ghosts), thread.born), min(accounts)[-1]


def _add(faults: list[Fault], fault: Fault) -> None:
    """One silence can leave several parallel branches waiting."""
    for index, other in enumerate(faults):
        if (other.at, other.blame, other.threads) == (fault.at, fault.blame, fault.threads):
            expected, places = other.expected + fault.expected, other.places + fault.places
            faults[index] = structs.replace(other, expected=expected, places=places)
            return
    faults.append(fault)


def _is_barred(ledger: Ledger, debt: Debt) -> bool:
    needed = ledger.needed(debt)
    return bool(needed) and all(barred(option.place, ledger.config.env, ledger.scope) for option in needed)


def _missed(ledger: Ledger, debt: Debt, deadline: int) -> Fault:
    scope, claim = ledger.scope, _claim(ledger, debt)
    net = scope.program.net
    after = net.places[debt.token.shown].after
    asked = net.messages[after] if after is not None and ledger.debtors(debt) == {debt.token.turn} else None
    question = asked and (scope.agent(asked.sender, ledger.config.env), asked.kinds)
    summary = scope.colours.words(_silence_in_words, claim, question, deadline)
    return Fault(
        "deadline-missed",
        summary,
        claim.blame,
        claim.expected,
        claim.places,
        at=deadline,
        threads=claim.threads,
    )


def _silence_in_words(
    claim: Claim, question: tuple[str | None, tuple[str, ...]] | None, deadline: int
) -> str:
    """`question` is the sender and the kinds of the message that went unanswered."""
    if question:
        deed = f"answer {listing(question[:1])}'s {listing(question[1], 'or')}"
    else:
        deed = f"send {listing(claim.kinds, 'or')}"
    summary = f"{listing(claim.blame)} did not {deed}" if claim.blame else f"no {wanted(claim.expected)} came"
    return f"{summary} by {format_clock(deadline)}"


def _ghosts(ledger: Ledger, debt: Debt) -> Iterator[Config]:
    """The others may go on as if the missing message had come; it may merely not have been overheard."""
    for option in ledger.needed(debt):
        if option.spawns is None:
            draft = cleared_for(ledger.config, option.transition, ledger.scope)
            draft.give(option.transition, Token(0, None, option.place.receiver, LAPSED, 0))
            yield draft.forced()


def _claim(ledger: Ledger, debt: Debt) -> Claim:
    scope, env, since = ledger.scope, ledger.config.env, debt.token.since
    bounds = [option.place.inscription.not_before for option in ledger.needed(debt)]
    starts = [scope.moment(bound, since, None, env) for bound in bounds if bound]
    return Claim(
        tuple(sorted(scope.agent(role, env) or role for role in ledger.debtors(debt))),
        tuple(expectations(ledger, ledger.options(debt.unit))),
        place_names(ledger.config, scope, debt.unit.marking),
        debt.token.excuse != NONE or _is_barred(ledger, debt),
        max((start for start in starts if start is not None), default=None),
        scope.thread_names(env),
        tuple(each.performative for each in expectations(ledger, ledger.needed(debt))),
    )


def claims(thread: Thread, scope: Scope) -> Iterator[Claim]:
    """What an owing thread owes, by the config that owes least."""
    if thread.balance == OWING:
        yield from min((list(_claims(config, scope)) for config in thread.configs), key=_held_against)


def _held_against(found: list[Claim]) -> int:
    return sum(not claim.excused for claim in found)


def _claims(config: Config, scope: Scope) -> Iterator[Claim]:
    ledger = Ledger(config, scope, passes)
    yield from (_claim(ledger, debt) for debt in ledger.debts if debt.token.excuse < WAIVED)
    for group, pool in sorted(config.pools.items()):
        inner = scope.inside(group, config.env, pool)
        for _, thread in pool.members() if pool.owing and group not in ledger.released else ():
            yield from claims(thread, inner)


def unfinished(found: list[Claim]) -> list[Fault]:
    """One fault for each debtor, however many threads it left waiting."""
    by_blame: dict[tuple[str, ...], list[Claim]] = {}
    for claim in found:
        if not claim.excused:
            by_blame.setdefault(claim.blame, []).append(claim)
    faults = []
    for blame, owed in sorted(by_blame.items()):
        expected = tuple(dict.fromkeys(each for claim in owed for each in claim.expected))
        places = tuple(dict.fromkeys(place for claim in owed for place in claim.places))
        kinds = listing((kind for claim in owed for kind in claim.kinds), "or")
        summary = f"{listing(blame, 'or')} never sent {kinds}" if blame else f"no {kinds} ever came"
        if receivers := listing(each.receiver for each in expected if each.sender in blame):
            summary += f" to {receivers}"
        stuck = "the conversation stopped where no message can take it to an end"
        threads = tuple(dict.fromkeys(name for claim in owed for name in claim.threads))
        summary = summary if expected else stuck
        faults.append(Fault("unfinished", summary, blame, expected, places, threads=threads))
    return faults


def excuse_threads(pool: Pool, scope: Scope, excuse: int) -> Pool:
    for key, child in pool.members():
        if child.balance == OWING:
            pool = pool.with_thread(key, write_off(child, scope, excuse))
    return pool


def write_off(thread: Thread, scope: Scope, excuse: int = LAPSED) -> Thread:
    """Excuse every debt, as when it has been reported as unfinished."""
    configs = []
    for config in thread.configs:
        draft = Draft(config, scope)
        for group, pool in config.pools.items():
            draft.set_pool(group, excuse_threads(pool, scope.inside(group, config.env, pool), excuse))
        draft.excuse(config.marking, excuse)
        configs.append(draft.seal())
    return make_thread(tuple(configs), thread.ghosts, thread.born)
