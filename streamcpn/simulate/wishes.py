"""What a net's expressions want of each message: which paths they read, and what sort of value suits each."""

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

from streamcpn.net.expression import compile_expression, path_of
from streamcpn.net.expression_paths import MESSAGE_FIELDS, Path
from streamcpn.net.expression_syntax import parse
from streamcpn.net.model import MessagePlace, Net, Require

Sort = Literal["any", "truth", "like", "list of", "size", "text", "time", "agents"]
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=", "in")
_ON_TEXT = ("matches", "capture", "startsWith", "endsWith", "contains")


class Wish(NamedTuple):
    sort: Sort
    other: str = "null"
    """The source of what the value is compared with."""
    cause: str = ""
    """The kind that would be reported, if only a check reads it; `set` for an assignment."""


Slots = dict[Path, list[Wish]]


class Wishes:
    def __init__(self, net: Net) -> None:
        self.calls = {place.inscription.after_answers for place in net.messages}
        self._own: dict[MessagePlace, Slots] = {}
        self._later: Slots = {}
        self._recalls: set[Path] = set()
        for place in net.messages:
            self._own[place] = {}
            for source, wish in _sources(place, net.roles):
                self._add(source, wish, self._own[place])
        conditions = (
            each.condition for t in net.transitions for each in t.actions if isinstance(each, Require)
        )
        for source in dict.fromkeys(conditions):
            self._add(source, Wish("truth"), {})
        for group in net.groups:
            self._add(group.members, Wish("agents", repr(group.name)), {})
            self._add(group.key, Wish("any"), {})
        self.on_role: dict[str | None, list[Wish]] = {role: [] for role in net.roles}
        """What is asked of the name of a role's agent."""
        for place, slots in self._own.items():
            for role, part in ((place.sender, "sender"), (place.receiver, "receiver")):
                wishes = (each for each in slots.get((part,), ()) if each.sort != "any")
                self.on_role[role] = list(dict.fromkeys((*self.on_role.get(role, ()), *wishes)))
        self.recalled = cache(lambda names: [path for path in self._recalls if path[0] in names])
        self.slots = cache(self._slots)

    def _add(self, source: str | None, wish: Wish, own: Slots) -> None:
        if source is not None:
            self._recalls |= compile_expression(source).recalls
            for path, each in _wishes_in(source, wish):
                (own if path[0] in MESSAGE_FIELDS else self._later).setdefault(path, []).append(each)

    def _slots(self, place: MessagePlace) -> Slots:
        """Longer paths come last, so that they can take the place of a value at their own start."""
        slots = {path: list(wishes) for path, wishes in self._own[place].items()}
        for path, wishes in self._later.items():
            if path[0] in place.names and len(path) > 1:
                slots.setdefault(path[1:], []).extend(wishes)
        return {path: list(dict.fromkeys(slots[path])) for path in sorted(slots, key=len)}


def _sources(place: MessagePlace, roles: tuple[str, ...]) -> Iterator[tuple[str | None, Wish]]:
    rules = place.inscription
    yield from (
        (rules.guard, Wish("truth")),
        (rules.alias, Wish("any")),
        (rules.thread, Wish("any", cause="set")),
    )
    yield from ((bound.base, Wish("time")) for bound in (rules.deadline, rules.not_before) if bound)
    for check in rules.checks:
        yield check.condition, Wish("truth", cause=check.report.kind)
    for report in filter(None, (rules.report, *(check.report for check in rules.checks))):
        if report.blame not in roles:
            yield report.blame, Wish("any", cause="set")
    for each in rules.sets:
        yield from ((source, Wish("any", cause="set")) for source in (each.key, each.value))
        yield each.condition, Wish("truth", cause="set")


@cache
def _wishes_in(source: str, wish: Wish) -> list[tuple[Path, Wish]]:
    return list(_wishes(parse(source), wish))


def _wishes(node: Any, wish: Wish) -> Iterator[tuple[Path, Wish]]:
    if path := path_of(node):
        yield path, wish
    for part, sort, other in () if path else _parts(node, wish):
        yield from _wishes(part, Wish(sort, other, wish.cause))


def _parts(node: Any, wish: Wish) -> list[tuple[Any, Sort, str]]:
    """A node's operands, and what is wanted of each."""
    parts = node.children
    match node.data:
        case "either" | "both" | "negation":
            return [(each, "truth", "null") for each in parts]
        case "conditional":
            return [(parts[0], "truth", "null"), *((each, wish.sort, wish.other) for each in parts[1:])]
        case "binary" if parts[1] in _COMPARISONS:
            right: Sort = "list of" if parts[1] == "in" else "like"
            return [(parts[0], "like", _text(parts[2])), (parts[2], right, _text(parts[0]))]
        case "binary" | "minus":
            return [(each, "like", wish.other) for each in parts if not isinstance(each, str)]
        case "call":
            return _arguments(parts[0], parts[1].children, wish)
        case "method":
            return _arguments(parts[1], [parts[0], *parts[2].children], wish)
    return [(each, "any", "null") for each in parts if not isinstance(each, str)]


def _arguments(function: str, arguments: list[Any], wish: Wish) -> list[tuple[Any, Sort, str]]:
    if function in _ON_TEXT:
        return [(arguments[0], "text", _text(arguments[1]))]
    if function in ("exists", "all"):
        return [(arguments[0], "size", "1")]
    sorts: dict[str, Sort] = {"has": "any", "type": "any", "size": "size", "timestamp": "time"}
    return [(each, sorts.get(function, wish.sort), wish.other) for each in arguments]


def _text(node: Any) -> str:
    """A tree as source again."""
    parts = [each if isinstance(each, str) else _text(each) for each in node.children]
    forms = {"field": "{}.{}", "method": "{}.{}({})", "index": "{}[{}]", "call": "{}({})", "list": "[{}]"}
    forms |= {"conditional": "({} ? {} : {})", "negation": "(!{})", "minus": "({}{})", "binary": "({} {} {})"}
    if node.data in forms:
        return forms[node.data].format(*parts)
    joined = {"either": " || ", "both": " && "}.get(node.data, ", ").join(parts)
    return f"({joined})" if node.data in ("either", "both") else joined
