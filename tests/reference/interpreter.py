"""What a diagram means, said as plainly as possible and with no thought for speed.

It imports only the diagram's data classes. A *flow* is the list of things still to do. `ways` gives
everything that a flow can do with the next message, and a conversation is the set of flows still possible.
"""

import re
from typing import NamedTuple

from immutables import Map

from streamcpn.notation.diagram import AnyTime, Arrow, Break, Choice, ForEach, Loop, Nested, Parallel


class Said(NamedTuple):
    """A message. `value` and `id` are its content."""

    sender: str
    receivers: tuple[str, ...]
    kind: str
    time: int
    value: int = 0
    id: int = 0


class Flow(NamedTuple):
    todo: tuple
    since: int | None
    """The time of the message before."""


TOOK = "took the message"
BREAKING = "took the message as part of a break, whose rest is the flow"
ENDED = "came to its end without the message"
BROKE = "left by a break without the message"


class Way(NamedTuple):
    how: str
    flow: Flow
    known: Map
    """Roles' agents, named messages, and what threads share."""


# Blocks that are under way. They stand in a flow's `todo` beside the diagram's own items.


class Leavable(NamedTuple):
    """What a break leaves."""

    flow: Flow


class Excused(NamedTuple):
    """An exception that came when nothing else was left to say, and so needs no answer."""

    flow: Flow


class Rounds(NamedTuple):
    block: Loop
    done: int


class Branches(NamedTuple):
    block: Parallel
    flows: tuple[Flow, ...]
    begun: frozenset[int]


class Threads(NamedTuple):
    block: ForEach
    threads: Map
    """By agent or key: a flow, and what that thread alone knows."""
    fixed: bool
    opened: int | None
    tally: Map = Map()


class Scope(NamedTuple):
    exceptions: tuple[AnyTime, ...]
    main: Flow
    sides: Map = Map()
    begun: bool = False
    interrupted_by: AnyTime | None = None


def scope(body, since, begun=False):
    exceptions = tuple(item for item in body if isinstance(item, AnyTime))
    main = tuple(item for item in body if not isinstance(item, AnyTime))
    return Flow((Scope(exceptions, Flow(main, since), begun=begun),), since)


def excused(way):
    return way._replace(flow=Flow((Excused(way.flow),), way.flow.since))


def walk(body):
    for item in body:
        yield item
        if isinstance(item, Choice):
            for branch in item.branches:
                yield from walk(branch.body)
        elif isinstance(item, Parallel):
            for branch in item.branches:
                yield from walk(branch)
        elif not isinstance(item, Arrow):
            yield from walk(item.body)


def is_spent(flow):
    """Whether, exceptions apart, no arrow lies ahead."""
    for part in flow.todo:
        match part:
            case Scope():
                spent = is_spent(part.main)
            case Excused():
                spent = True
            case Leavable():
                spent = is_spent(part.flow)
            case Branches():
                spent = all(map(is_spent, part.flows))
            case _:
                spent = not isinstance(part, Rounds | Threads) and not any(
                    isinstance(each, Arrow) for each in walk([part])
                )
        if not spent:
            return False
    return True


def inside(flow, known):
    """With what exceptions need to know of the conversation or thread whose flow this is."""
    return known.update(spent=is_spent(flow), new=known.get("new") or not flow.todo[0].begun)


def holds(guard, known, message=None):
    """Guards here are `content.value == N`, on this message or on a named earlier one."""
    name, number = re.fullmatch(r"(?:(\w+)\.)?content\.value == (\d)", guard).groups()
    subject = known.get(name) if name else message
    return subject is not None and subject.value == int(number)


def moment(bound, since, known):
    if bound.base is not None:
        earlier = known.get(bound.base.removesuffix(".timestamp"))
        since = earlier and earlier.time
    return None if since is None else since + bound.offset


def later_blocks(body, roles):
    """The "for each" blocks that stand below one for the same role, and not beside it. `roles` have had theirs."""
    for item in body:
        if isinstance(item, ForEach) and item.name in roles:
            yield item
        parts = (
            item.branches
            if isinstance(item, Choice | Parallel)
            else ()
            if isinstance(item, Arrow)
            else (item,)
        )
        for part in parts:
            yield from later_blocks(getattr(part, "body", part), roles)
            roles = roles | _roles_in(part.body) if isinstance(item, Choice) else roles
        roles = roles | _roles_in([item])


def _roles_in(body):
    return {item.name for item in walk(body) if isinstance(item, ForEach) and not item.key}


class Interpreter:
    """An exception after the last message need not be answered, but how far that excuse reaches is not
    laid down. An `excusing` interpreter stretches it to the whole exchange; the other grants none.
    """

    def __init__(self, diagram, excusing=False):
        self.diagram = diagram
        self.excusing = excusing
        self.later_blocks = set(later_blocks(diagram.body, set()))
        self.start = frozenset({(scope(diagram.body, None), Map())})

    def hear(self, readings, message):
        """Receivers are taken in order, and those that do not fit yet are tried again after the others."""
        waiting = message.receivers
        while waiting:
            unfit = []
            for receiver in waiting:
                if after := self.deliver(readings, message._replace(receivers=(receiver,))):
                    readings = after
                else:
                    unfit.append(receiver)
            if len(unfit) == len(waiting):
                return frozenset()
            waiting = unfit
        return readings

    def deliver(self, readings, message):
        ways = (way for flow, known in readings for way in self.ways(flow, inside(flow, known), message))
        return frozenset((way.flow, way.known.set("new", False)) for way in ways if way.how == TOOK)

    def may_end(self, readings):
        return any(self.endings(flow, known) for flow, known in readings)

    def endings(self, flow, known):
        return [way for way in self.ways(flow, known, None) if way.how == ENDED]

    def ways(self, flow, known, message):
        if not flow.todo:
            yield Way(ENDED, flow, known)
            return
        first, rest = flow.todo[0], flow.todo[1:]
        rule = getattr(self, f"in_{type(first).__name__.lower()}")
        for way in dict.fromkeys(rule(first, flow.since, known, message)):
            if way.how == ENDED:
                yield from self.ways(Flow(rest, way.flow.since), way.known, message)
            elif way.how == TOOK:
                yield way._replace(flow=Flow(way.flow.todo + rest, way.flow.since))
            else:
                yield way

    def in_arrow(self, arrow, since, known, message):
        if message is None or message.kind not in arrow.kinds:
            return
        for role, agent in ((arrow.sender, message.sender), (arrow.receiver, message.receivers[0])):
            if role not in known and not self.has_a_role(agent, known):
                known = known.set(role, agent)
            if known.get(role) != agent:
                return
        rules = arrow.inscription
        if rules.guard and not holds(rules.guard, known, message):
            return
        due = moment(rules.deadline, since, known) if rules.deadline and not known.get("excused") else None
        earliest = rules.not_before and moment(rules.not_before, since, known)
        if (due is not None and message.time >= due) or (earliest is not None and message.time < earliest):
            return
        if rules.most_in_all is not None:
            tally = known.get("tally", Map())
            if tally.get(arrow, 0) == rules.most_in_all:
                return
            known = known.set("tally", tally.set(arrow, tally.get(arrow, 0) + 1))
        yield Way(TOOK, Flow((), message.time), known.set(arrow.name, message) if arrow.name else known)

    def has_a_role(self, agent, known):
        return any(known.get(role) == agent for role in self.diagram.roles)

    def in_choice(self, block, since, known, message):
        chosen = [branch for branch in block.branches if branch.guard and holds(branch.guard, known)]
        for branch in chosen or [branch for branch in block.branches if not branch.guard]:
            yield from self.ways(Flow(branch.body, since), known, message)

    def in_nested(self, block: Nested, since, known, message):
        runs = block.guard is None or holds(block.guard, known)
        return self.ways(scope(block.body, since) if runs else Flow((), since), known, message)

    def in_loop(self, block, since, known, message):
        return self.in_leavable(Leavable(Flow((Rounds(block, 0),), since)), since, known, message)

    def in_leavable(self, part, since, known, message):
        for way in self.ways(part.flow, known, message):
            if way.how in (TOOK, BREAKING):
                yield Way(TOOK, Flow((Leavable(way.flow),), way.flow.since), way.known)
            else:
                yield way._replace(how=ENDED)

    def in_excused(self, part, since, known, message):
        yield Way(ENDED, Flow((), since), known)
        for way in self.ways(part.flow, known.set("excused", True), message):
            yield excused(way._replace(known=way.known.set("excused", False)))

    def in_rounds(self, rounds, since, known, message):
        block, done = rounds
        wanted = block.guard is not None and holds(block.guard, known)
        if done == block.most or (done >= block.least and not wanted):
            yield Way(ENDED, Flow((), since), known)
        if done == block.most or (block.guard and not wanted):
            return
        for way in self.ways(Flow(block.body, since), known, message):
            if way.how == TOOK:
                counted = done + 1 if block.most else min(done + 1, block.least)
                yield way._replace(flow=Flow((*way.flow.todo, Rounds(block, counted)), way.flow.since))
            elif way.how != ENDED or (done < block.least and not wanted):
                # Rounds without a message can make up the least number.
                yield way

    def in_break(self, block: Break, since, known, message):
        forced = block.guard is not None and holds(block.guard, known)
        if not forced:
            yield Way(ENDED, Flow((), since), known)
        if forced or block.guard is None:
            for way in self.ways(Flow(block.body, since), known, message):
                yield way._replace(how=BREAKING if way.how in (TOOK, BREAKING) else BROKE)

    def in_parallel(self, block, since, known, message):
        flows = tuple(Flow(body, since) for body in block.branches)
        return self.in_branches(Branches(block, flows, frozenset()), since, known, message)

    def in_branches(self, state, since, known, message):
        block, flows, begun = state
        for index, flow in enumerate(flows):
            if index not in begun and len(begun) == block.most:
                continue
            for way in self.ways(flow, known, message):
                if way.how == TOOK:
                    after = Branches(block, (*flows[:index], way.flow, *flows[index + 1 :]), begun | {index})
                    yield way._replace(flow=Flow((after,), way.flow.since))
                elif way.how != ENDED:
                    yield way
        finished = set()
        for index, flow in enumerate(flows):
            if endings := self.endings(flow, known):
                finished.add(index)
                known = endings[0].known
        if finished >= begun and len(finished) >= (len(flows) if block.least is None else block.least):
            yield Way(ENDED, Flow((), since), known)

    def in_foreach(self, block, since, known, message):
        return self.in_threads(self.opened(block, since, known), since, known, message)

    def opened(self, block, since, known):
        members = None
        if block.members:
            members = re.findall(r'"(\w+)"', block.members)
        elif block in self.later_blocks and not block.fresh:
            members = known.get(("members", block.name))
        threads = Map(
            {
                agent: (scope(block.body, since, begun=True), Map({block.name: agent}))
                for agent in members or ()
            }
        )
        return Threads(block, threads, members is not None, since)

    def in_threads(self, state, since, known, message):
        block = state.block
        for key, (flow, own) in self.addressees(state, known, message) if message else ():
            view = inside(flow, known.update(own, tally=state.tally))
            for way in self.ways(flow, view, message):
                if way.how == TOOK and (block.key or way.known.get(block.name) == key):
                    news = {name: value for name, value in way.known.items() if view.get(name) is not value}
                    tally = news.pop("tally", state.tally)
                    roles = {
                        role: news.pop(role)
                        for role in self.diagram.roles
                        if role in news and role != block.name
                    }
                    after = state._replace(
                        threads=state.threads.set(key, (way.flow, own.update(news))), tally=tally
                    )
                    yield Way(TOOK, Flow((after,), message.time), known.update(roles))
        enough = state.fixed or len(state.threads) >= block.least
        if enough and all(self.endings(flow, known.update(own)) for flow, own in state.threads.values()):
            members = {} if block.key else {("members", block.name): frozenset(state.threads)}
            yield Way(ENDED, Flow((), since), known.update(members))

    def addressees(self, state, known, message):
        """The threads, old and new, that a message could be meant for."""
        block, threads = state.block, state.threads
        yield from ((key, each) for key, each in threads.items() if not block.key or key == message.id)
        for key in [message.id] if block.key else [message.sender, *message.receivers]:
            if key in threads:
                flow, own = threads[key]
                may_begin = block.reusable and self.endings(flow, known.update(own))
            else:
                may_begin = not state.fixed and len(threads) != block.most
            if may_begin:
                # Its role is still free, so only an arrow with that role can bind it to the newcomer.
                yield key, (scope(block.body, state.opened), Map())

    def in_scope(self, state, since, known, message):
        def took(way, **changes):
            after = state._replace(begun=True, **changes)
            return Way(TOOK, Flow((after,), way.flow.since), way.known)

        for way in self.ways(state.main, known, message):
            if way.how in (TOOK, BREAKING):
                yield took(way, main=way.flow)
            elif all(self.endings(side, known) for side in state.sides.values()):
                yield way._replace(how=ENDED)
        for block, way in self.exception_ways(state, known, message):
            if way.how == BREAKING or (way.how == TOOK and block.interrupts):
                yield took(way, main=way.flow, sides=Map(), interrupted_by=block)
            elif way.how == TOOK:
                yield took(way, sides=state.sides.set(block, way.flow))
            elif way.how == BROKE:
                yield way._replace(how=ENDED)

    def exception_ways(self, state, known, message):
        for block, side in state.sides.items():
            yield from ((block, way) for way in self.ways(side, known, message))
        for block in state.exceptions if state.begun and message and not known["new"] else ():
            under_way = block in state.sides and not self.endings(state.sides[block], known)
            if not under_way and not (block.interrupts and block is state.interrupted_by):
                for way in self.ways(Flow(block.body, None), known, message):
                    yield block, excused(way) if self.excusing and known["spent"] else way
