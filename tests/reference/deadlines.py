"""When silence alone becomes a fault: the moment by which every reading needed one more message.

A message that need not come (`opt`, one more round, a `break`, an exception) puts that moment off only
if it has a later deadline of its own.
"""

from math import inf as NEVER

from streamcpn.notation.diagram import Arrow, Break, Choice, ForEach, Loop, Nested, Parallel
from tests.reference.interpreter import (
    Branches,
    Excused,
    Flow,
    Leavable,
    Rounds,
    Scope,
    Threads,
    holds,
    moment,
    scope,
)


def due(reference, readings):
    return max((Clock(reference, known).alone(flow) for flow, known in readings), default=-NEVER)


def _unless_optional(needed, *optional):
    return max((needed, *(each for each in optional if each != NEVER)))


class Clock:
    """`then` and `leave` give, from the time of the message before, what is due after an end and a break."""

    def __init__(self, reference, known):
        self.reference = reference
        self.known = known

    def alone(self, flow):
        return self.flow(flow, lambda since: NEVER, lambda since: NEVER)

    def owes(self, flow):
        return not self.reference.endings(flow, self.known)

    def flow(self, flow, then, leave):
        if not flow.todo:
            return then(flow.since)
        return self.part(
            flow.todo[0], flow.since, lambda since: self.flow(Flow(flow.todo[1:], since), then, leave), leave
        )

    def part(self, part, since, then, leave):
        known = self.known
        match part:
            case Arrow(inscription=rules):
                if rules.guard and not rules.guard.startswith("content.") and not holds(rules.guard, known):
                    return -NEVER
                return (rules.deadline and moment(rules.deadline, since, known)) or NEVER
            case Excused():
                return NEVER
            case Choice():
                chosen = [each for each in part.branches if each.guard and holds(each.guard, known)]
                bodies = [each.body for each in chosen or part.branches if chosen or not each.guard]
                dues = [self.flow(Flow(body, since), then, leave) for body in bodies]
                if () in bodies and not any(each.guard for each in part.branches):
                    return _unless_optional(then(since), *dues)
                return max(dues, default=-NEVER)
            case Nested():
                return (
                    self.flow(scope(part.body, since), then, leave)
                    if not part.guard or holds(part.guard, known)
                    else then(since)
                )
            case Break(guard=None):
                return _unless_optional(then(since), self.alone(Flow(part.body, since)))
            case Break():
                return (
                    self.flow(Flow(part.body, since), leave, leave)
                    if holds(part.guard, known)
                    else then(since)
                )
            case Loop():
                return self.part(Rounds(part, 0), since, then, then)
            case Leavable():
                return self.flow(part.flow, then, then)
            case Rounds(block, done):
                if done == block.most or (block.guard and not holds(block.guard, known)):
                    return then(since)
                if block.guard or done < block.least:
                    return self.flow(
                        Flow(block.body, since), (lambda since: -NEVER) if block.guard else then, leave
                    )
                return _unless_optional(then(since), self.alone(Flow(block.body, since)))
            case Parallel():
                flows = tuple(Flow(body, since) for body in part.branches)
                return self.part(Branches(part, flows, frozenset()), since, then, leave)
            case Branches(block, flows, begun):
                running = [flow for index, flow in enumerate(flows) if block.least is None or index in begun]
                if owing := list(filter(self.owes, running)):
                    return min(self.flow(flow, lambda since: NEVER, leave) for flow in owing)
                if self.owes(Flow((part,), since)):
                    return max(self.alone(flow) for flow in flows if self.owes(flow))
                return then(since)
            case ForEach():
                return self.part(self.reference.opened(part, since, known), since, then, leave)
            case Threads():
                clocks = [
                    (Clock(self.reference, known.update(own)), flow) for flow, own in part.threads.values()
                ]
                if owing := [clock.alone(flow) for clock, flow in clocks if clock.owes(flow)]:
                    return min(owing)
                if self.owes(Flow((part,), since)):
                    first = self.alone(scope(part.block.body, part.opened))
                    return (
                        -NEVER if first == NEVER and not self.owes(scope(part.block.body, since)) else first
                    )
                return then(since)
            case Scope():
                return min([self.flow(part.main, then, then), *map(self.alone, part.sides.values())])
        return then(since)
