"""Seeded random diagrams, their smaller variants, and their text."""

from dataclasses import replace
from itertools import count

from msgspec import structs

from streamcpn.net.model import Bound, Inscription, Where
from streamcpn.notation.diagram import (
    AnyTime,
    Arrow,
    Branch,
    Break,
    Choice,
    Diagram,
    ForEach,
    Loop,
    Nested,
    Parallel,
)
from streamcpn.times import SECOND, format_duration
from tests.reference.interpreter import walk

AGENTS = {"A": ["a"], "B": ["b"], "C": ["c"], "P": ["p1", "p2", "p3"], "Q": ["q1", "q2"]}
FEATURES = (
    "choice",
    "loop",
    "parallel",
    "each",
    "keyed",
    "break",
    "nested",
    "exception",
    "count",
    "guard",
    "time",
)


def diagram_of(body):
    return Diagram("random", "random.mmd", tuple(AGENTS), body)


class Drawer:
    """Each diagram uses a random part of the notation, so that every pairing of features comes up often."""

    def __init__(self, random):
        self.random = random
        self.features = set(random.sample(FEATURES, random.randint(2, 7)))
        # With few kinds, arrows look alike and a message has many readings.
        self.kinds = "klmnorstuvwxyz"[: random.choice([2, 4, 14, 14])]
        self.lines = count(1)
        self.names = []
        self.arrows_left = random.randint(3, 12)

    def diagram(self):
        body = self.scope(3, ())
        # A lone empty `break` has no arrow, and is no protocol.
        return diagram_of(
            body if any(isinstance(item, Arrow) for item in walk(body)) else (self.arrow(()), *body)
        )

    def uses(self, feature, chance):
        return feature in self.features and self.random.random() < chance

    def where(self):
        return Where("random.mmd", next(self.lines))

    def scope(self, depth, within):
        body = self.body(depth, within)
        for _ in range(2):
            if self.uses("exception", 0.45):
                inside = (self.arrow(within), *self.body(1, within, least=0))
                body += (AnyTime(self.where(), inside, self.random.random() < 0.5),)
        return body

    def body(self, depth, within, least=1):
        size = self.random.randint(least, 3 if self.arrows_left > 0 else 1)
        return tuple(self.item(depth, within) for _ in range(size))

    def item(self, depth, within):
        blocks = sorted(self.features & {"choice", "loop", "parallel", "each", "keyed", "break", "nested"})
        if not blocks or depth == 0 or self.arrows_left <= 0 or self.random.random() < 0.45:
            return self.arrow(within)
        return getattr(self, f"draw_{self.random.choice(blocks)}")(self.where(), depth - 1, within)

    def guard(self, chance):
        if self.names and self.uses("guard", chance):
            return f"{self.random.choice(self.names)}.content.value == {self.random.randint(0, 1)}"
        return None

    def bound(self, chance):
        if not self.uses("time", chance):
            return None
        base = (
            f"{self.random.choice(self.names)}.timestamp"
            if self.names and self.random.random() < 0.2
            else None
        )
        return Bound(self.random.choice([2, 5, 9]) * SECOND, base)

    def arrow(self, within):
        random, where = self.random, self.where()
        self.arrows_left -= 1
        own = [role for role in within if role in AGENTS]
        roles = random.sample(["A", "B", "C"] if random.random() < 0.2 else ["A", "B"], 2)
        if own and random.random() < 0.93:
            roles = random.sample([own[-1], random.choice(["A", *own[:-1]])], 2)
        deadline = self.bound(0.3)
        inscription = Inscription(
            guard=f"content.value == {random.randint(0, 1)}"
            if self.uses("guard", 0.15)
            else self.guard(0.05),
            deadline=deadline,
            not_before=None if deadline else self.bound(0.1),
            most_in_all=random.randint(1, 2) if within and self.uses("count", 0.1) else None,
        )
        name = f"m{where.line}" if self.features & {"guard", "time"} and random.random() < 0.5 else None
        self.names += [name] if name else []
        kinds = tuple(random.sample(self.kinds, 2 if random.random() < 0.1 else 1))
        return Arrow(where, *roles, kinds, name=name, inscription=inscription)

    def draw_choice(self, where, depth, within):
        guards = [self.guard(0.5), *(self.guard(0.2) for _ in range(self.random.randint(1, 2)))]
        bodies = [self.body(depth, within, least=int(number == 0)) for number in range(len(guards))]
        return Choice(
            where, tuple(Branch(where, body, guard) for body, guard in zip(bodies, guards, strict=True))
        )

    def draw_loop(self, where, depth, within):
        body, guard = self.body(depth, within), self.guard(0.3)
        counts = [(1, None), (2, None), (2, 2), (0, 2), (1, 3)]
        least, most = self.random.choice(counts) if self.uses("count", 0.7) else (0, None)
        return Loop(where, body, 0 if guard else least, most, guard)

    def draw_parallel(self, where, depth, within):
        branches = tuple(self.body(depth, within) for _ in range(self.random.randint(2, 3)))
        counts = [(1, None), (1, 1), (1, 2), (2, 2), (0, 1)]
        return Parallel(where, branches, *(self.random.choice(counts) if self.uses("count", 0.5) else ()))

    def draw_each(self, where, depth, within):
        role = "Q" if "P" in within else "P"
        if role in within:
            return self.arrow(within)
        members = str(AGENTS[role][:2]).replace("'", '"') if self.random.random() < 0.15 else None
        least, most = (
            self.random.choice([(0, None), (2, 2), (1, 2)])
            if self.uses("count", 0.5) and not members
            else (1, None)
        )
        fresh = not members and self.random.random() < 0.2
        return ForEach(where, role, self.scope(depth, (*within, role)), None, members, fresh, least, most)

    def draw_keyed(self, where, depth, within):
        least, most = (
            self.random.choice([(0, None), (2, 2), (1, 2)]) if self.uses("count", 0.5) else (1, None)
        )
        body, reusable = self.scope(depth, (*within, "call")), self.random.random() < 0.4
        return ForEach(where, "call", body, "content.id", least=least, most=most, reusable=reusable)

    def draw_break(self, where, depth, within):
        guard = self.guard(0.4)
        return Break(where, self.body(depth, within, least=int(self.random.random() < 0.85)), guard)

    def draw_nested(self, where, depth, within):
        guard = self.guard(0.3)
        return Nested(where, f"part{where.line}", self.scope(depth, within), guard)


def smaller(body):
    """Every body that is one step simpler."""
    for index, item in enumerate(body):
        for items in ((), *_simpler(item)):
            yield (*body[:index], *items, *body[index + 1 :])


def _simpler(item):
    if isinstance(item, Arrow):
        for field in ("guard", "deadline", "not_before", "most_in_all"):
            if getattr(item.inscription, field) is not None:
                yield (replace(item, inscription=structs.replace(item.inscription, **{field: None})),)
        if item.name:
            yield (replace(item, name=None),)
        if len(item.kinds) > 1:
            yield from ((replace(item, kinds=(kind,)),) for kind in item.kinds)
    elif isinstance(item, Choice | Parallel):
        for index, branch in enumerate(item.branches):
            inside = branch.body if isinstance(item, Choice) else branch
            yield inside
            before, after = item.branches[:index], item.branches[index + 1 :]
            if len(item.branches) > 2:
                yield (replace(item, branches=before + after),)
            for less in smaller(inside):
                new = replace(branch, body=less) if isinstance(item, Choice) else less
                yield (replace(item, branches=(*before, new, *after)),)
    else:
        if not isinstance(item, ForEach) or item.key:
            yield tuple(each for each in item.body if not isinstance(each, AnyTime))
        yield from (
            (replace(item, body=less),) for less in smaller(item.body) if less or isinstance(item, Break)
        )


def text_of(body):
    """Close to the notation, on one line. A nested protocol is shown in place."""
    return "; ".join(map(_text, body))


def _text(item):
    def block(head, body, guard=None):
        return "; ".join(filter(None, (f"{head} [{guard}]" if guard else head, text_of(body))))

    match item:
        case Arrow(inscription=rules):
            notes = [f"as {item.name}"] if item.name else []
            for word, bound in (("within", rules.deadline), ("after", rules.not_before)):
                if bound:
                    notes.append(
                        f"{word} {format_duration(bound.offset)}"
                        + (f" of {bound.base}" if bound.base else "")
                    )
            notes += [f"{rules.most_in_all} in all"] if rules.most_in_all else []
            label = block(f"{item.sender}->>{item.receiver}: {' | '.join(item.kinds)}", (), rules.guard)
            return f"{label} {{{', '.join(notes)}}}" if notes else label
        case Choice():
            parts = [
                block("else" if n else "alt", each.body, each.guard) for n, each in enumerate(item.branches)
            ]
        case Parallel():
            head = "par" if item.least is None else f"par {item.least}..{item.most or '*'} of"
            parts = [block("and" if n else head, each) for n, each in enumerate(item.branches)]
        case Loop():
            parts = [block(f"loop {item.least}..{item.most or '*'} times", item.body, item.guard)]
        case ForEach():
            head = f"par for {'any' if item.fresh else 'each'} {item.name}"
            head += f" by {item.key}" if item.key else f" in {item.members}" if item.members else ""
            parts = [
                block(f"{head} {{{item.least}..{item.most or '*'}{', reusable' * item.reusable}}}", item.body)
            ]
        case AnyTime():
            parts = [block("break at any time" if item.interrupts else "opt at any time", item.body)]
        case Break() | Nested():
            parts = [block("break" if isinstance(item, Break) else "REF", item.body, item.guard)]
    return "; ".join((*parts, "end"))
