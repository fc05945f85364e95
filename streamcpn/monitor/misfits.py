"""A message that fires nothing: say what is wrong with it, set it aside, and forestall a cascade."""

from itertools import islice

from msgspec import Struct, field, structs

from streamcpn.monitor.aftermath import excuse_debts, ghosts_of, openings
from streamcpn.monitor.debts import Ledger
from streamcpn.monitor.draft import Draft, passes
from streamcpn.monitor.faults import Fault, blamed, expectations, listing, place_names, sending, wanted
from streamcpn.monitor.ghosts import paid_in_advance, with_ghosts
from streamcpn.monitor.marking import Config, Pool, Thread, make_thread
from streamcpn.monitor.parties import Delivery, addresses, bind, plays
from streamcpn.monitor.scope import MEMBERS, Scope
from streamcpn.monitor.stepping import step
from streamcpn.monitor.verdicts import LISTED, Expected
from streamcpn.net.message import Message


class _Scene(Struct):
    """What the thread that the message was meant for looked like."""

    expected: list[Expected] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    known: set[str] = field(default_factory=set)
    """The message's own agents that have a part in the conversation."""
    vacancy: bool = False
    """A role of the message is still open, so that a newcomer is no stranger."""
    unknown: str | None = None
    """The block in which the message names a keyed thread that does not exist."""
    threads: tuple[str, ...] = ()


def set_aside(root: Thread, delivery: Delivery, scope: Scope, ended: bool) -> tuple[Thread, Fault]:
    scene = _Scene()
    after = _visit(root, delivery, scope, scene)
    expected = tuple(dict.fromkeys(scene.expected))
    strangers = [
        agent for agent in (delivery.message.sender, delivery.receiver) if agent and agent not in scene.known
    ]
    kind, reason = _diagnose(root, delivery, scope, scene, ended, bool(strangers))
    summary = scope.colours.words(
        _summary, delivery.message, delivery.receiver, kind, reason, strangers, expected
    )
    places = tuple(dict.fromkeys(scene.places))
    return after, Fault(kind, summary, blamed(delivery.message), expected, places, threads=scene.threads)


def _summary(
    message: Message,
    receiver: str | None,
    kind: str,
    reason: str | None,
    strangers: list[str],
    expected: tuple[Expected, ...],
) -> str:
    reason = f", but {listing(strangers)} has no part in the conversation" if reason is None else reason
    summary = f"{sending(message, [receiver])}{reason}"
    if kind in ("wrong-party", "unexpected-message"):
        summary += f"; expected {wanted(expected)}" if expected else "; nothing more was expected there"
    return summary


def _diagnose(
    root: Thread, delivery: Delivery, scope: Scope, scene: _Scene, ended: bool, has_strangers: bool
) -> tuple[str, str | None]:
    """The kind of fault and its reason, which is None where the strangers are."""
    if step(root, structs.replace(delivery, any_count=True), scope):
        return "count-exceeded", ", which is one more than the protocol allows"
    for _, effects in step(root, structs.replace(delivery, any_guard=True), scope):
        # A message that would only be reported is no way that the sender could have meant to go.
        if not effects.place.inscription.report:
            return "guard-failed", f", but [{effects.place.inscription.guard}] does not hold"
    if ended:
        return "after-end", " after the conversation had ended"
    if has_strangers and not scene.vacancy and scope.program.knows(delivery.kind):
        return "wrong-party", None
    if scene.unknown:
        return "unexpected-message", f", but there is no such {scene.unknown}"
    agents = (delivery.message.sender, delivery.receiver)
    parties = {(e.sender, e.receiver) for e in scene.expected if e.performative.casefold() == delivery.kind}
    if any(agents) and parties and agents not in parties:
        return "wrong-party", ", which is not between the right parties"
    return "unexpected-message", ""


def _visit(thread: Thread, delivery: Delivery, scope: Scope, scene: _Scene) -> Thread:
    """Go down to the thread that the message was most likely meant for, and mark it there."""
    configs, ghosts = list[Config](), list[Config]()
    for config in thread.configs:
        _recognise(config, delivery, scope, scene)
        scene.threads = scope.thread_names(config.env) or scene.threads
        draft = Draft(config, scope)
        elsewhere = openings(config, delivery, scope)
        for group, pool in config.pools.items():
            if (new := _visit_pool(pool, group, config, delivery, scope, scene)) is not None:
                draft.set_pool(group, new)
        unclaimed = draft.pools is config.pools
        if unclaimed or elsewhere or (scope.group, delivery.kind) in scope.program.transitions:
            _describe(config, scope, scene, children=unclaimed or bool(elsewhere))
            excuse_debts(draft, config, delivery, scope, elsewhere)
            ghosts += ghosts_of(config, delivery, scope)
        configs.append(paid_in_advance(draft.seal(), tuple(ghosts), scope))
    return make_thread(tuple(configs), with_ghosts(thread, ghosts), thread.born)


def _visit_pool(
    pool: Pool, group: int, config: Config, delivery: Delivery, scope: Scope, scene: _Scene
) -> Pool | None:
    inner = scope.inside(group, config.env, pool)
    found = addresses(group, pool, delivery, config.env, scope)
    named = [key for key, address in found.items() if address.colour is not None]
    keys = [each for key in named for each in (key, *pool.aliases.get(key, ()))]
    if scope.program.net.groups[group].role:
        keys += [scope.fold(agent) for agent in (delivery.message.sender, delivery.receiver) if agent]
    for key in (*keys, *(found if len(found) == 1 else ())):
        if (thread := pool.threads.get(key)) is not None and thread.configs:
            return pool.with_thread(key, _visit(thread, delivery, inner, scene))
    if not named:
        return None
    _describe(config, scope, scene, children=True)
    if (block := scope.program.net.groups[group]).role is None:
        scene.unknown, scene.threads = block.name, (f"{block.name} {named[0]}",)
    stranger = pool.threads.get(named[0]) or make_thread((), (), delivery.step)
    start = Draft.beginning(inner, None, found[named[0]].colour).unreckoned()
    ghosts = with_ghosts(stranger, ghosts_of(start, delivery, inner))
    return pool.with_thread(named[0], make_thread((), ghosts, stranger.born))


def _recognise(config: Config, delivery: Delivery, scope: Scope, scene: _Scene) -> None:
    program, visible = scope.program, scope.visible(config.env)
    for agent in filter(None, (delivery.message.sender, delivery.receiver)):
        for role in program.net.roles:
            former = map(scope.fold, config.env.get(f"{MEMBERS}{role}", ()))
            if plays(agent, role, config.env, scope) or scope.fold(agent) in former:
                scene.known.add(agent)
    for transition in program.transitions.get((scope.group, delivery.kind), ()):
        assert transition.message is not None
        place = program.net.messages[transition.message]
        # An arrow that is only there to be reported gives nobody a part.
        free = set(program.net.free_roles) if place.inscription.report else set()
        vacant = {place.sender, place.receiver} - visible.keys() - free
        scene.vacancy |= bool(vacant) and bind(place, delivery, config.env, scope) is not None


def _describe(config: Config, scope: Scope, scene: _Scene, children: bool) -> None:
    ledger = Ledger(config, scope, passes)
    plan = scope.program.plan(config.marking)
    scene.places += place_names(config, scope)
    for unit in filter(None, (*plan.sides, plan.main)):
        options = [option for option in ledger.options(unit) if option.spawns not in config.pools]
        scene.expected += expectations(ledger, options)
    for group, pool in config.pools.items() if children else ():
        owing = (thread for _, thread in pool.members() if thread.balance)
        for thread in islice(owing, LISTED):
            _describe(thread.configs[0], scope.inside(group, config.env, pool), scene, children)
