"""The first half of the compiler: a diagram to its flow graph."""

from dataclasses import replace
from itertools import count

from streamcpn.net.model import Action, Close, Count, Open, Page, Require, Settle, Where
from streamcpn.notation.diagram import (
    AnyTime,
    Arrow,
    Body,
    Break,
    Choice,
    Diagram,
    ForEach,
    Item,
    Loop,
    Nested,
    Parallel,
)
from streamcpn.notation.flow import Context, Exit, Flow, Gate, Interruption, Join, Link, Spot, Threads
from streamcpn.notation.silence import is_skippable, may_be_silent


def _spoken(context: Context) -> tuple[Action, ...]:
    return tuple(Settle(counter, 0) for counter in context.empty)


def _require(guard: str | None, value: bool = True) -> tuple[Action, ...]:
    return () if guard is None else (Require(guard, value),)


class FlowBuilder:
    """Each method wires one item from the point `at`, and returns the point after it."""

    def __init__(self, diagram: Diagram) -> None:
        self.flow = Flow(pages=[Page(diagram.name)])
        self._new = count().__next__
        self._counter = count().__next__
        self.start = self._thread(diagram.body, Context(), diagram.start_state or "start", None)

    def _link(self, at: int, link: Link) -> int:
        self.flow.links.setdefault(at, []).append(link)
        return link.target

    def _gate(self, at: int, gate: Gate, actions: tuple[Action, ...] = ()) -> None:
        self.flow.gates[self._link(at, Link(self._new(), actions))] = gate

    def _thread(self, body: Body, context: Context, name: str, where: Where | None) -> Spot:
        context = self._open_scope(context)
        start = Spot(self._new(), name, context, where)
        self._gate(self._scope(body, start.point, context), Gate(()))
        return start

    def _open_scope(self, context: Context) -> Context:
        inner = replace(context, regions=(*context.regions, self._new()))
        leave = Exit(self._new(), inner)
        return replace(inner, scope=leave, exit=leave, crossed=None)

    def _scope(self, body: Body, at: int, context: Context) -> int:
        assert context.scope
        return self._link(self._body(body, at, context), Link(context.scope.point))

    def _body(self, body: Body, at: int, context: Context) -> int:
        for item in body:
            at = self._item(item, at, context)
        return at

    def _item(self, item: Item, at: int, context: Context) -> int:
        match item:
            case Arrow():
                return self._arrow(item, at, context)
            case Choice():
                return self._choice(item, at, context)
            case Loop():
                return self._loop(item, at, context)
            case Parallel():
                return self._parallel(item, at, context)
            case ForEach():
                return self._for_each(item, at, context)
            case Break():
                return self._break(item, at, context)
            case Nested():
                return self._nested(item, at, context)
            case AnyTime():
                self._any_time(item, context)
                return at

    def _arrow(self, arrow: Arrow, at: int, context: Context) -> int:
        message = len(self.flow.arrows)
        self.flow.arrows.append((arrow, context))
        name = arrow.state or f"after {' or '.join(arrow.kinds)}"
        spot = Spot(self._new(), name, context, arrow.where, after=message)
        self._gate(at, Gate((spot,), message), _spoken(context))
        return spot.point

    def _choice(self, choice: Choice, at: int, context: Context) -> int:
        end = self._new()
        otherwise = tuple(action for each in choice.branches for action in _require(each.guard, False))
        skippable = any(not each.body for each in choice.branches) and not otherwise
        for branch in choice.branches:
            actions = _require(branch.guard) or otherwise
            entry = self._link(at, Link(self._new(), actions, optional=skippable and bool(branch.body)))
            self._link(self._body(branch.body, entry, context), Link(end))
        return end

    def _loop(self, loop: Loop, at: int, context: Context) -> int:
        if loop.most == 0:
            return at
        top, end = self._new(), self._new()
        least = 0 if is_skippable(loop.body) else loop.least
        inner = replace(context, exit=Exit(end, context), crossed=None)
        if least and (least > 1 or loop.most) and may_be_silent(loop.body):
            return self._loop_with_empty_rounds(loop, at, end, inner)
        bottom = self._body(loop.body, top, inner)
        holds, fails = _require(loop.guard), _require(loop.guard, False)
        free = loop.guard is None
        if least == 0:
            self._link(at, Link(end, fails))
        if least <= 1 and loop.most is None:
            self._link(at, Link(top, holds, optional=free and least == 0))
            self._link(bottom, Link(top, holds, optional=free))
            self._link(bottom, Link(end, fails))
            return end
        counter = self._counter()
        again = (*holds, Count(counter, least, loop.most))
        self._link(at, Link(top, (Settle(counter, 0), *again), free and least == 0, begins=counter))
        self._link(bottom, Link(top, again, free, begins=counter, ends=counter))
        self._link(bottom, Link(end, (*fails, Settle(counter, least)), ends=counter))
        if not free and loop.most is not None:
            self._link(bottom, Link(end, (Settle(counter, loop.most),), ends=counter))
        return end

    def _loop_with_empty_rounds(self, loop: Loop, at: int, end: int, context: Context) -> int:
        """Guards decide whether a round can be empty. One empty round stands for any number of them."""
        top, again = self._new(), self._new()
        rounds, empty, filled = self._counter(), self._counter(), self._counter()
        bottom = self._body(loop.body, top, replace(context, empty=(*context.empty, empty)))
        holds, fails = _require(loop.guard), _require(loop.guard, False)
        begin = (*holds, Count(rounds, loop.least, loop.most), Count(empty, 1))
        self._link(at, Link(top, (Settle(rounds, 0), Settle(filled, 0), *begin)))
        self._link(bottom, Link(again))
        self._link(bottom, Link(again, (Settle(empty, 1), Count(filled, 1))))
        self._link(again, Link(top, begin, optional=loop.guard is None))
        self._link(again, Link(end, (*fails, Settle(rounds, loop.least))))
        self._link(again, Link(end, (*fails, Settle(filled, 1))))
        if loop.guard is not None and loop.most is not None:
            self._link(again, Link(end, (Settle(rounds, loop.most),)))
            self._link(again, Link(end, (Settle(filled, 1),)))
        return end

    def _parallel(self, block: Parallel, at: int, context: Context) -> int:
        region = self._new()
        counter = None if block.least is None else self._counter()
        least = block.least or 0
        starts, ends = [], []
        for number, body in enumerate(block.branches, 1):
            branch = len(self.flow.branch_ends)
            self.flow.fork_of[branch] = region
            inner = replace(
                context,
                branch=(*context.branch, branch),
                regions=(*context.regions, region),
                crossed=region if context.crossed is None else context.crossed,
            )
            start = Spot(self._new(), f"branch {number}", inner, block.where)
            end = Spot(self._new(), f"branch {number} done", inner, block.where, joint=False)
            self.flow.branch_ends.append(end)
            entry = start.point
            if counter is not None:
                self._gate(entry, Gate((end,)))
                entry = self._link(entry, Link(self._new(), (Count(counter, least, block.most),), True))
            self._gate(self._body(body, entry, inner), Gate((end,)))
            starts.append(start)
            ends.append(end)
        self._gate(at, Gate(tuple(starts)), () if counter is None else (Settle(counter, 0),))
        joined = Spot(self._new(), "joined", context, block.where)
        self.flow.joins.append(
            Join(tuple(ends), joined, () if counter is None else (Settle(counter, least),))
        )
        return joined.point

    def _for_each(self, block: ForEach, at: int, context: Context) -> int:
        host = Spot(self._new(), f"each {block.name}", context, block.where, joint=False)
        # Groups are numbered outside in, so the entry is made before the body adds those within it.
        self.flow.groups.append(Threads(block, context.group, host, host))
        group = len(self.flow.groups)
        start = self._thread(block.body, Context(group, context.page), f"new {block.name}", block.where)
        self.flow.groups[group - 1] = Threads(block, context.group, host, start)
        self._gate(at, Gate((host,)), (Open(group),))
        return self._link(
            host.point, Link(self._new(), (Close(group), *(_spoken(context) if block.least else ())))
        )

    def _break(self, block: Break, at: int, context: Context) -> int:
        assert context.exit
        outside = context.exit.context
        inner = replace(context, branch=outside.branch, regions=outside.regions, crossed=None)
        entry = Link(self._new(), _require(block.guard), block.guard is None, resets=context.crossed)
        self._link(self._body(block.body, self._link(at, entry), inner), Link(context.exit.point))
        return self._link(at, Link(self._new(), _require(block.guard, False)))

    def _nested(self, block: Nested, at: int, context: Context) -> int:
        self.flow.pages.append(Page(block.name, context.page, block.guard, where=block.where))
        inner = self._open_scope(replace(context, page=len(self.flow.pages) - 1))
        end = self._scope(block.body, self._link(at, Link(self._new(), _require(block.guard))), inner)
        self.flow.side_regions.add(end)
        end = self._link(end, Link(self._new(), resets=end))
        if block.guard is not None:
            self._link(at, Link(end, _require(block.guard, False)))
        return end

    def _any_time(self, block: AnyTime, context: Context) -> None:
        assert context.scope
        scope = context.scope.context
        entry, region = self._new(), self._new()
        self.flow.exceptions.append(Interruption(block, entry, context.group, scope.regions[-1], region))
        inner = replace(context, branch=scope.branch, regions=(*scope.regions, region))
        if block.interrupts:
            inner = replace(inner, exit=Exit(context.scope.point, inner), crossed=None)
            self._link(self._body(block.body, entry, inner), Link(context.scope.point))
            return
        side = (*scope.branch, len(self.flow.branch_ends))
        self.flow.branch_ends.append(None)
        regions = (*scope.regions, context.scope.point, region)
        inner = replace(inner, branch=side, regions=regions, exit=context.scope, crossed=scope.regions[-1])
        self._gate(self._body(block.body, entry, inner), Gate(()))
