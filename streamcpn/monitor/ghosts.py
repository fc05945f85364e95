"""Ghosts: where a thread would be had a faulty or missing message been in order."""

from collections.abc import Iterable

from msgspec import structs

from streamcpn.monitor.debts import Ledger
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.marking import NONE, SETTLED, WAIVED, Config, Thread, Token, distinct
from streamcpn.monitor.parties import Delivery
from streamcpn.monitor.scope import EARLY, OVERTAKEN, Scope
from streamcpn.net.model import MessagePlace, Transition

_MOST_GHOSTS = 8


def with_ghosts(thread: Thread, new: Iterable[Config]) -> tuple[Config, ...]:
    return distinct((*new, *thread.ghosts), timed=False)[:_MOST_GHOSTS]


def overtaken(thread: Thread, scope: Scope) -> tuple[Config, ...]:
    """The configs that give way to a ghost, as ghosts themselves: what they were owed may still come."""
    drafts = [Draft(config, scope) for config in thread.configs[:_MOST_GHOSTS] if config.balance != SETTLED]
    for draft in drafts:
        draft.set(OVERTAKEN, 1)
    return tuple(draft.unreckoned() for draft in drafts)


def as_heard_by(ghost: Config, delivery: Delivery) -> Delivery:
    """What would follow from an overtaken message has happened already, and is not owed again."""
    return structs.replace(delivery, forgiving=True) if OVERTAKEN in ghost.env else delivery


def led_by(config: Config, kind: str, scope: Scope) -> list[MessagePlace]:
    """The message places of this kind that the config's tokens have just come from."""
    program = scope.program
    afters = (program.net.places[token.shown].after for token in config.tokens)
    return [
        program.net.messages[after] for after in afters if after is not None and kind in program.kinds[after]
    ]


def paid_in_advance(config: Config, ghosts: tuple[Config, ...], scope: Scope) -> Config:
    """A message that was reported for coming before its turn is not owed again when its turn comes."""
    early = {ghost.env[EARLY] for ghost in ghosts if EARLY in ghost.env}
    if not early:
        return config
    ledger, draft = Ledger(config, scope, passes), Draft(config, scope)
    for debt in ledger.debts:
        if any(option.transition.message in early for option in ledger.needed(debt)):
            draft.excuse(debt.unit.marking, WAIVED)
    return draft.seal()


def cleared_for(config: Config, transition: Transition, scope: Scope) -> Draft:
    """The config as if it had got as far as the transition: only what runs beside that is left."""
    net, draft = scope.program.net, Draft(config, scope)
    target = net.places[transition.outputs[0]] if transition.outputs else None
    if target is None or (target.after is None and transition.outputs[0] not in scope.program.hosts):
        # A net that no diagram made has no known branches, so leftovers stay but are owed nothing.
        draft.tokens = [t._replace(excuse=WAIVED) for t in config.tokens if t.place not in transition.inputs]
        return draft
    forks = [
        [net.places[place].branch[-1] for place in t.outputs] for t in net.transitions if len(t.outputs) > 1
    ]
    siblings = {branch for fork in forks if not set(fork).isdisjoint(target.branch) for branch in fork}
    siblings -= set(target.branch)
    draft.tokens = [
        token for token in config.tokens if not siblings.isdisjoint(net.places[token.place].branch)
    ]
    marked = {branch for token in draft.tokens for branch in net.places[token.place].branch}
    starts = {place for t in net.transitions if len(t.outputs) > 1 for place in t.outputs}
    unstarted = (place for place in sorted(starts) if net.places[place].branch[-1] in siblings - marked)
    draft.tokens += [Token(place, None, None, NONE, place) for place in unstarted]
    hosts = {token.place for token in draft.tokens}
    draft.pools = {group: pool for group, pool in config.pools.items() if net.groups[group].host in hosts}
    return draft
