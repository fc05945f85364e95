"""Notes that add to arrows: checks (`error KIND if ...`) and assignments (`set NAME[KEY] = ...`)."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from msgspec import structs

from streamcpn.net.expression_syntax import STRING, unquote
from streamcpn.net.model import Assignment, Check, Report
from streamcpn.notation.diagram import Arrow, Body, Choice, Item, Parallel
from streamcpn.notation.labels import take_last

_ON = re.compile(r"(?:on (?P<kinds>[^,]+),\s*)?(?P<rest>.*)")
_SET = re.compile(r"set (?P<target>[^\W\d]\w*(?:\[.+?\])?)\s*=(?!=)\s*(?P<value>.+)")
_CHECK = re.compile(rf"(error|warning) ([\w-]+)(?: ({STRING}))?(?: blaming (.+?))? if (.+)")


@dataclass(frozen=True)
class ArrowNote:
    content: Check | Assignment
    kinds: frozenset[str] | None
    """Those after `on`, in lower case; without them the note is for the arrow just before it."""
    senders: tuple[str, ...]
    arrows: list[Arrow] = field(default_factory=list)
    """Those that it has been added to."""

    def added_to(self, arrow: Arrow) -> Arrow:
        content, inscription = self.content, arrow.inscription
        if self.kinds is not None:
            kinds = [kind for kind in arrow.kinds if kind.casefold() in self.kinds or "*" in self.kinds]
            if not kinds or arrow.sender not in self.senders:
                return arrow
            if len(kinds) < len(arrow.kinds):
                only = f"performative in {json.dumps(kinds)}"
                both = f"{only} && ({content.condition})" if content.condition else only
                content = structs.replace(content, condition=both)
        self.arrows.append(arrow)
        if isinstance(content, Check):
            return replace(
                arrow, inscription=structs.replace(inscription, checks=(*inscription.checks, content))
            )
        return replace(arrow, inscription=structs.replace(inscription, sets=(*inscription.sets, content)))

    def added_throughout(self, body: Body) -> Body:
        return tuple(map(self._throughout, body))

    def _throughout(self, item: Item) -> Item:
        match item:
            case Arrow():
                return self.added_to(item)
            case Choice():
                branches = (replace(each, body=self.added_throughout(each.body)) for each in item.branches)
                return replace(item, branches=tuple(branches))
            case Parallel():
                return replace(item, branches=tuple(map(self.added_throughout, item.branches)))
        return replace(item, body=self.added_throughout(item.body))


def read_arrow_note(text: str, roles: tuple[str, ...], expression: Callable[[str], str]) -> ArrowNote | None:
    """None for any other note."""
    on = _ON.fullmatch(text)
    content: Check | Assignment
    if on and (found := _SET.fullmatch(on["rest"])):
        name, key = take_last(found["target"], "[]")
        value, condition = _split_condition(found["value"])
        content = Assignment(
            name, key and expression(key), expression(value), condition and expression(condition)
        )
    elif on and (found := _CHECK.fullmatch(on["rest"])):
        blame, summary = found[4] and expression(found[4]), found[3] and unquote(found[3])
        report = Report(found[2], "error" if found[1] == "error" else "warning", blame, summary)
        content = Check(report, expression(found[5]))
    else:
        return None
    kinds = frozenset(kind.strip().casefold() for kind in on["kinds"].split("|")) if on["kinds"] else None
    return ArrowNote(content, kinds, roles)


def _split_condition(text: str) -> tuple[str, str | None]:
    for piece in re.finditer(rf"{STRING}| if ", text):
        if piece[0] == " if ":
            return text[: piece.start()], text[piece.end() :]
    return text, None
