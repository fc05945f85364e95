"""The flat net as the hierarchy that its author wrote.

Each page gets a sheet, on which a page within it is one substitution transition, and a group is a frame in
its host place's stead. Exceptions, which would need an arc from every place, go on a sheet of their own.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable

from streamcpn.net.model import ROOT, Net, Transition
from streamcpn.notation.draw.labels import group_title, transition_figure
from streamcpn.notation.draw.picture import Figure, Flow, Sheet


def sheets_of(net: Net) -> list[Sheet]:
    hierarchy = _Hierarchy(net)
    pages = range(len(hierarchy.paths))
    return [sheet for page in pages for sheet in _PageDrawer(hierarchy, page).sheets() if sheet.flow.figures]


class _Hierarchy:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.paths: list[tuple[int, ...]] = [(0,)]
        self.titles, uses = [net.name], Counter[str]()
        for number, page in enumerate(net.pages[1:], 1):
            self.paths.append((*self.paths[page.parent or 0], number))
            uses[page.name] += 1
            self.titles.append(page.name + (f" ({uses[page.name]})" if uses[page.name] > 1 else ""))
        self.hosted = {group.host: number for number, group in enumerate(net.groups) if number != ROOT}
        self.takers: defaultdict[int, list[Transition]] = defaultdict(list)
        for transition in net.transitions:
            for place in {*transition.inputs, *transition.during}:
                self.takers[place].append(transition)

    def page_of(self, transition: Transition) -> int:
        """A thread ends on the page where it began."""
        places = transition.outputs or self.net.groups[transition.group].start
        return self.net.places[places[0]].page if places else 0

    def scope_of(self, exception: Transition) -> int:
        return min(self.net.places[place].page for place in exception.during)

    def child(self, page: int, deeper: int) -> int | None:
        """The page directly within `page` that holds `deeper`."""
        path, depth = self.paths[deeper], len(self.paths[page])
        return path[depth] if page in path[:-1] else None

    def exceptional(self, page: int) -> set[int]:
        """The places that only the page's own exceptions lead to."""
        return self._reached(None) - self._reached(page)

    def _reached(self, calm_page: int | None) -> set[int]:
        reached, queue = set[int](), list(self.net.groups[ROOT].start)
        while queue:
            if (place := queue.pop()) in reached:
                continue
            reached.add(place)
            if place in self.hosted:
                queue += self.net.groups[self.hosted[place]].start
            for transition in self.takers[place]:
                if not transition.during or self.scope_of(transition) != calm_page:
                    queue += transition.outputs
        return reached


class _PageDrawer:
    def __init__(self, hierarchy: _Hierarchy, page: int) -> None:
        self._tree, self._net, self._page = hierarchy, hierarchy.net, page
        self._exceptional = hierarchy.exceptional(page)
        name = hierarchy.titles[page]
        self._sheets = (Sheet(name, page, False), Sheet(f"{name}: at any time", page, True))
        self._figures: dict[tuple[bool, Hashable], Figure] = {}
        self._homes: dict[Figure, Flow] = {}

    def sheets(self) -> tuple[Sheet, Sheet]:
        opening = self._plain_opening()
        for number, place in enumerate(self._net.places):
            if place.page == self._page and not (opening and number in opening.inputs):
                self._place(number, number in self._exceptional)
        for transition in self._net.transitions:
            if transition is not opening:
                self._draw(transition)
        return self._sheets

    def _plain_opening(self) -> Transition | None:
        """The step into a group that opens the protocol, which the frame says by itself."""
        match self._net.groups[ROOT].start:
            case (start,) if self._net.places[start].kind == "control":
                takers = [each for each in self._tree.takers[start] if each.inputs]
                if len(takers) == 1 and takers[0].message is None and len(takers[0].actions) == 1:
                    return takers[0] if self._tree.page_of(takers[0]) == 0 else None
        return None

    def _draw(self, transition: Transition) -> None:
        tree, page = self._tree, self._page
        home = tree.page_of(transition)
        if page not in tree.paths[home]:
            for place in transition.inputs:
                if page in tree.paths[self._net.places[place].page]:
                    self._source(place, place in self._exceptional).tag = "out"
            return
        nested = tree.child(page, home)
        inputs = [each for each in transition.inputs if nested is None or self._child_at(each) != nested]
        own = bool(transition.during) and tree.scope_of(transition) == page
        if nested is not None and not inputs and not own:
            return
        aside = own or (bool(inputs) and all(place in self._exceptional for place in inputs))
        sources = Counter(self._source(place, aside) for place in inputs)
        if nested is not None:
            step = self._substitution(nested, transition.group, aside)
        elif len(inputs) == 1 and transition.message is None and not transition.outputs:
            next(iter(sources)).final = True
            return
        else:
            key = (*sources, transition.message, transition.outputs, transition.actions)
            step = self._add(key, transition_figure(self._net, transition), transition.group, aside)
            for place, tokens in Counter(transition.outputs).items():
                self._homes[step].arcs[step, self._place(place, aside)] = tokens
        for source, tokens in sources.items():
            self._homes[step].arcs[source, step] = tokens

    def _child_at(self, place: int) -> int | None:
        return self._tree.child(self._page, self._net.places[place].page)

    def _source(self, number: int, aside: bool) -> Figure:
        place, nested = self._net.places[number], self._child_at(number)
        if place.page == self._page:
            return self._place(number, aside)
        if nested is None:
            port = Figure("place", place.name, places=(place.name,), tag="in")
            return self._add(number, port, place.group, aside)
        onward = frozenset(
            (each.message, each.outputs, each.actions if each.outputs else ())
            for each in self._tree.takers[number]
            if each.inputs and nested not in self._tree.paths[self._tree.page_of(each)]
        )
        socket = self._add((nested, onward), Figure("place", place.name, tag="socket"), place.group, aside)
        socket.places = tuple(dict.fromkeys((*socket.places, place.name)))
        if len(socket.places) > 1:
            socket.label = f"after {self._tree.titles[nested]}"
        self._homes[socket].arcs[self._substitution(nested, place.group, aside), socket] = 1
        return socket

    def _substitution(self, nested: int, group: int, aside: bool) -> Figure:
        guard = self._net.pages[nested].guard
        figure = Figure("substitution", self._tree.titles[nested], notes=(f"[{guard}]",) if guard else ())
        return self._add(("page", nested), figure, group, aside)

    def _place(self, number: int, aside: bool) -> Figure:
        place, at_home = self._net.places[number], aside == (number in self._exceptional)
        if at_home and number in self._tree.hosted:
            return self._frame(self._tree.hosted[number], aside)
        figure = Figure(
            "control" if at_home and place.kind == "control" else "place",
            place.name,
            places=(place.name,),
            tag="" if at_home else "fusion",
            initial=at_home and number in self._net.groups[place.group].start,
        )
        return self._add(number, figure, place.group, aside)

    def _frame(self, number: int, aside: bool) -> Figure:
        group = self._net.groups[number]
        frame = Figure("frame", group_title(group), inside=Flow())
        return self._add(("group", number), frame, group.parent or ROOT, aside)

    def _add(self, key: Hashable, figure: Figure, group: int, aside: bool) -> Figure:
        """The figure that the sheet already has under this key, or else this one."""
        if (aside, key) not in self._figures:
            host = self._net.groups[group].host
            framed = host is not None and self._net.places[host].page == self._page
            flow = (self._frame(group, aside).inside if framed else None) or self._sheets[aside].flow
            flow.figures.append(figure)
            self._figures[aside, key], self._homes[figure] = figure, flow
        return self._figures[aside, key]
