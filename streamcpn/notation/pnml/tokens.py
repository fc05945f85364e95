"""How many tokens a marking or an arc stands for.

A coloured net can be followed when its colours say no more than the monitor's own do: either all tokens
are alike, or every arc bears one and the same variable, which is then the conversation.
"""

import re
from collections import Counter

from streamcpn.errors import SourceError
from streamcpn.notation.pnml.tree import Element

MOST_TOKENS = 1000
_BLACK = ("", "()", "dot", "e", "unit", "•")
_NUMBER = re.compile(r"(?:Default,)?([0-9]+)(?:\.0*)?")
_TERM = re.compile(r"(?:([0-9]+)\s*[`'])?\s*(\(\)|\(?\w+\)?|\"[^\"]*\"|•)")
_HINT = "give every arc the same variable, or none; conditions on data go in a sequence diagram's guards"


class Colours:
    """Reads the counts of one net, and refuses colours that would change its behaviour."""

    def __init__(self, arcs: list[Element]) -> None:
        self._variable: str | None = None
        self._weights = {arc: self._weight(arc) for arc in arcs}
        self._cases: set[str] | None = None

    def weight(self, arc: Element) -> int:
        return self._weights[arc]

    def marking(self, place: Element, *tags: str) -> int:
        tokens = _tokens(place, tags) or Counter()
        if not tokens or set(tokens) == {""}:
            return tokens[""]
        self._cases = self._cases or set(tokens)
        if not self._variable or set(tokens) != self._cases or len(set(tokens.values())) > 1:
            place.refuse("the place's tokens differ in colour, and not just by their case", _HINT)
        return max(tokens.values())

    def _weight(self, arc: Element) -> int:
        tokens = _tokens(arc, ("inscription", "hlinscription", "weight"))
        if tokens is None:
            tokens = Counter({"": 1})
        if not tokens:
            return 0
        if self._variable is None:
            self._variable = next(iter(tokens))
        if set(tokens) != {self._variable}:
            ours, theirs = (
                " and ".join(each or "plain tokens" for each in c) for c in (tokens, [self._variable])
            )
            arc.refuse(f"this arc carries {ours} but another carries {theirs}", _HINT)
        return tokens.total()


def _tokens(owner: Element, tags: tuple[str, ...]) -> Counter[str] | None:
    """By colour, with "" for plain tokens. None if there is no such label."""
    label = owner.first(*tags) or owner
    if structure := (label.first("structure") if label is not owner else None):
        text = "++".join(map(_spell, structure.children)) or label.value
    else:
        text = owner.label(*tags) or ""
    if not text:
        return None
    tokens: Counter[str] = Counter()
    for part in text.split("++"):
        count, colour = _term(part.strip(), label)
        tokens[colour] += count
    if max(tokens.values()) > MOST_TOKENS:
        label.refuse(f"there are more than {MOST_TOKENS:,} tokens here")
    return +tokens


def _term(text: str, label: Element) -> tuple[int, str]:
    if number := _NUMBER.fullmatch(text):
        count, colour = number[1], ""
    elif term := _TERM.fullmatch(text):
        count, colour = term[1] or "1", term[2].strip("()")
    else:
        label.refuse(f'"{text[:60]}" is not a number of tokens', _HINT)
    return int(count.lstrip("0")[:9] or 0), "" if colour in _BLACK else colour


def _spell(term: Element) -> str:
    """A term of the standard's <structure> as text."""
    parts = [inner for subterm in term.all("subterm") for inner in subterm.children]
    match term.tag, parts:
        case "dotconstant", _:
            return "dot"
        case "variable" | "useroperator", []:
            return re.sub(
                r"\W", "_", term.attributes.get("refvariable") or term.attributes.get("declaration", "")
            )
        case "numberof", [number, colour] if number.tag == "numberconstant":
            return f"{number.value}`{_spell(colour)}"
        case "add", _:
            return "++".join(map(_spell, parts))
    reason = f"the term <{term.tag}> computes colours, which cannot be followed"
    raise SourceError(reason, term.file, term.line, _HINT)
