"""A diagram to a net: the paper's Algorithm 1, for any number of roles and with no hand work.

A queue holds the joint places still to be expanded. Each round takes one, finds the messages that may
come next, and makes their transitions and the places that result.
"""

import re
from collections import Counter, deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

from msgspec.structs import replace

from streamcpn.errors import SourceError
from streamcpn.net.model import ROOT, Action, Group, MessagePlace, Net, Page, Place, Transition
from streamcpn.notation.compile_flow import FlowBuilder
from streamcpn.notation.diagram import Arrow, Diagram
from streamcpn.notation.flow import Gate, Interruption, Link, Spot, Threads

MOST_PATHS = 200_000
"""Bounds the work of compiling, which optional and guarded blocks in a row multiply."""


def compile_diagram(diagram: Diagram) -> Net:
    """Raises SourceError for a diagram that no net can follow, or that is too large."""
    return _Compiler(diagram).net()


class _Path(NamedTuple):
    """A way from one point to another without a message."""

    point: int
    actions: tuple[Action, ...] = ()
    optional: bool = False
    resets: frozenset[int] = frozenset()
    begun: frozenset[int] = frozenset()

    def along(self, link: Link) -> "_Path":
        # A cycle can only repeat a test that has been made, so each is kept once.
        actions = (*self.actions, *(action for action in link.actions if action not in self.actions))
        resets = self.resets if link.resets is None else self.resets | {link.resets}
        begun = self.begun if link.begins is None else self.begun | {link.begins}
        return _Path(link.target, actions, self.optional or link.optional, resets, begun)


class _Compiler:
    def __init__(self, diagram: Diagram) -> None:
        builder = FlowBuilder(diagram)
        self._diagram = diagram
        self._flow = builder.flow
        self._start = builder.start
        self._index: dict[Spot, int] = {}
        self._rounds: list[int] = []
        self._round = 0
        self._queue: deque[Spot] = deque()
        self._made: list[tuple[Transition, frozenset[int], Interruption | None]] = []
        self._paths_left = MOST_PATHS

    def net(self) -> Net:
        diagram, flow = self._diagram, self._flow
        if not flow.arrows:
            hint = "draw one between two participants, such as `Client->>Server: request`"
            raise SourceError("the diagram has no message to overhear", diagram.file, 1, hint)
        self._check_barriers()
        self._place(self._start)
        self._expand_queue()
        for exception in flow.exceptions:
            self._expand_exception(exception)
            self._expand_queue()
        for join in flow.joins:
            inputs, output = tuple(map(self._place, join.inputs)), self._place(join.output)
            transition = Transition(inputs, (output,), None, join.output.context.group, join.actions)
            self._made.append((transition, frozenset(), None))
        transitions = tuple(self._with_regions(*made) for made in self._made)
        places = self._places(transitions)
        return Net(
            name=diagram.name,
            places=places,
            messages=tuple(_message_place(arrow) for arrow, _ in flow.arrows),
            transitions=transitions,
            groups=(Group((0,)), *map(self._group, flow.groups)),
            pages=tuple(self._with_ports(page, places, transitions) for page in range(len(flow.pages))),
            branch_ends=tuple(self._index[end] if end else None for end in flow.branch_ends),
            roles=diagram.roles,
            free_roles=diagram.free_roles,
            shared_roles=diagram.shared_roles,
        )

    def _place(self, spot: Spot) -> int:
        if spot not in self._index:
            self._index[spot] = len(self._index)
            self._rounds.append(self._round)
            self._queue.append(spot)
            for threads in self._flow.groups:
                if threads.host is spot:
                    self._place(threads.start)
            for join in self._flow.joins:
                if spot in join.inputs:
                    self._place(join.output)
        return self._index[spot]

    def _expand_queue(self) -> None:
        while self._queue:
            spot = self._queue.popleft()
            paths = self._paths(spot.point)
            self._round += any(gate.message is not None for gate, _ in paths)
            for gate, path in paths:
                self._add((self._index[spot],), spot.context.group, gate, path, None)

    def _expand_exception(self, exception: Interruption) -> None:
        for gate, path in self._paths(exception.point):
            if gate.message is None:
                where = exception.block.where
                reason = 'an "at any time" block must begin with a message'
                raise SourceError(
                    reason, where.file, where.line, "put an arrow, or an `alt` of arrows, first"
                )
            self._add((), exception.group, gate, path, exception)

    def _add(
        self, inputs: tuple[int, ...], group: int, gate: Gate, path: _Path, exception: Interruption | None
    ) -> None:
        outputs = tuple(map(self._place, gate.outputs))
        transition = Transition(inputs, outputs, gate.message, group, path.actions, path.optional)
        self._made.append((transition, path.resets, exception))

    def _paths(self, point: int) -> list[tuple[Gate, _Path]]:
        """The ways from a point to the next gates, in the diagram's order."""
        found: dict[_Path, _Path] = {}
        for path in self._walk(point):
            same = path._replace(optional=False, begun=frozenset())
            if same not in found or not path.optional:
                found[same] = path
        return [
            (self._flow.gates[path.point], path) for path in sorted(found.values(), key=lambda p: p.point)
        ]

    def _walk(self, point: int) -> Iterator[_Path]:
        stack = [_Path(point)]
        seen = set(stack)
        while stack:
            path = stack.pop()
            if path.point in self._flow.gates:
                yield path
            for link in self._flow.links.get(path.point, ()):
                if link.ends in path.begun or link.begins in path.begun:
                    continue
                if (longer := path.along(link)) not in seen:
                    self._spend(1 + len(longer.actions) // 4)
                    seen.add(longer)
                    stack.append(longer)

    def _spend(self, work: int) -> None:
        self._paths_left -= work
        if self._paths_left < 0:
            reason = f"the diagram is too intricate: its blocks can be skipped in over {MOST_PATHS:,} ways"
            hint = "break up long runs of optional blocks with a message that always comes"
            raise SourceError(reason, self._diagram.file, 1, hint)

    def _region(self, region: int) -> tuple[int, ...]:
        return tuple(index for spot, index in self._index.items() if region in spot.context.regions)

    def _with_regions(
        self, transition: Transition, resets: frozenset[int], exception: Interruption | None
    ) -> Transition:
        sides = resets & self._flow.side_regions
        emptied = {place for region in resets - sides for place in self._region(region)}
        settled = {place for region in sides for place in self._region(region)}
        if exception:
            scope, own = self._region(exception.scope_region), self._region(exception.own_region)
            assert transition.message is not None
            # What is reported each time may also happen each time.
            once = (
                exception.block.interrupts and not self._flow.arrows[transition.message][0].inscription.report
            )
            emptied.update(scope if exception.block.interrupts else ())
            settled.update(own)
            transition = replace(transition, during=scope, unless=own if once else ())
        settled -= emptied
        return replace(transition, resets=tuple(sorted(emptied | settled)), settled=tuple(sorted(settled)))

    def _places(self, transitions: tuple[Transition, ...]) -> tuple[Place, ...]:
        # Where the diagram opens with a "for each", its threads' first place is the paper's first place.
        first = [transition for transition in transitions if transition.inputs == (0,)]
        opening = [
            each.start
            for each in self._flow.groups
            if len(first) == 1 and first[0].outputs == (self._index[each.host],)
        ]
        uses: Counter[str] = Counter()
        places = []
        for spot, index in self._index.items():
            joint, name = spot.joint, spot.name
            if opening and spot is self._start:
                joint, name = False, "begin"
            elif spot in opening:
                name = self._start.name
            uses[name] += 1
            name += f" ({uses[name]})" if uses[name] > 1 else ""
            context, kind = spot.context, _KINDS[joint]
            parts = (context.group, context.page, context.branch, spot.after, self._rounds[index])
            places.append(Place(name, kind, *parts, spot.where))
        return tuple(places)

    def _group(self, threads: Threads) -> Group:
        block = threads.block
        role = block.name if block.key is None else None
        earlier = self._flow.groups[: self._flow.groups.index(threads)]
        follows = any(
            each.block.name == role and each.block.key is None and self._follows(threads, each)
            for each in earlier
        )
        return Group(
            start=(self._index[threads.start],),
            name=block.name,
            parent=threads.parent,
            host=self._index[threads.host],
            role=role,
            key=block.key,
            members=block.members,
            same_members=follows and not block.fresh and block.members is None,
            least=block.least,
            most=block.most,
            reusable=block.reusable,
            where=block.where,
        )

    def _follows(self, later: Threads, earlier: Threads) -> bool:
        while later.parent not in (earlier.parent, ROOT):
            later = self._flow.groups[later.parent - 1]
        fork_of = self._flow.fork_of
        pairs = zip(later.host.context.branch, earlier.host.context.branch, strict=False)
        beside = any(one != other and fork_of.get(one, -1) == fork_of.get(other) for one, other in pairs)
        return later.parent == earlier.parent and not beside

    def _with_ports(self, index: int, places: tuple[Place, ...], transitions: tuple[Transition, ...]) -> Page:
        pages = self._flow.pages
        if not index:
            return pages[0]
        within = {index}
        for number, page in enumerate(pages):
            if page.parent in within:
                within.add(number)
        sockets, ports = set[int](), set[int]()
        for transition in transitions:
            enters = any(places[place].page in within for place in transition.outputs)
            for place in transition.inputs:
                if places[place].page not in within and enters:
                    sockets.add(place)
                elif places[place].page in within and not enters:
                    ends_inner_thread = not transition.outputs and self._is_inner(transition.group, within)
                    ports.update(() if ends_inner_thread else (place,))
        return replace(pages[index], input_sockets=tuple(sorted(sockets)), output_ports=tuple(sorted(ports)))

    def _is_inner(self, group: int, pages: set[int]) -> bool:
        return group != ROOT and self._flow.groups[group - 1].host.context.page in pages

    def _check_barriers(self) -> None:
        for arrow, context in self._flow.arrows:
            name = arrow.inscription.after_answers
            if name is None:
                continue
            beside = (other for other, there in self._flow.arrows if there.group == context.group != ROOT)
            if not any(_identifier(name) in _message_place(other).names for other in beside):
                reason = f'"after all answer {name}" needs a message {name} in the same "for each" block'
                hint = "draw both arrows inside one `par for each ROLE`"
                raise SourceError(reason, arrow.where.file, arrow.where.line, hint)


_KINDS: dict[bool, Literal["joint", "control"]] = {True: "joint", False: "control"}


def _identifier(kind: str) -> str:
    return re.sub(r"\W", "_", kind)


def _message_place(arrow: Arrow) -> MessagePlace:
    names = (arrow.name,) if arrow.name else tuple(map(_identifier, arrow.kinds))
    inscription = arrow.inscription
    if inscription.after_answers:
        inscription = replace(inscription, after_answers=_identifier(inscription.after_answers))
    return MessagePlace(arrow.kinds, arrow.sender, arrow.receiver, names, inscription, arrow.where)
