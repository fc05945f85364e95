"""The text on an arrow or after a block's keyword: words, then `[a guard]`, then `{annotations}`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from streamcpn.net.expression_paths import MESSAGE_FIELDS, TIME_FIELDS
from streamcpn.net.expression_syntax import STRING, unquote
from streamcpn.net.model import Bound, Report, Where
from streamcpn.notation.statements import mistake, nearest, quoted
from streamcpn.times import DAY, parse_duration, parse_time

LONGEST = 36_500 * DAY
COUNT = r"(?:\d{1,9}\s*\.\.\s*(?:\d{1,9}|\*)|\d{1,9}|\*)"
DURATION = r"(?:\d+(?:\.\d+)?\s*(?:ms|us|d|h|m|s)\s*?)+"
_PIECE = re.compile(rf"(?<!\w)(?:{STRING})|.", re.DOTALL)
EXAMPLES = {
    "within": "within 5s",
    "by": "by cfp.reply_by",
    "after": "after 5s",
    "not": "not before cfp.reply_by",
    "delivered": "delivered within 200ms",
    "times": "1..3 times",
    "acknowledged": "acknowledged by confirm",
    "once": "once in all",
    "last": "last resort",
    "as": "as offer",
    "state": "state Bidding",
    "for": "for content.id",
    "known": "known as content.token",
    "error": 'error undeliverable "text"',
    "warning": 'warning slow-start "text"',
}


class Label(NamedTuple):
    words: str
    guard: str | None
    annotations: str | None


def _outside_brackets(text: str) -> Iterator[tuple[int, str]]:
    """The characters that no string or bracket encloses, outermost brackets included."""
    depth = 0
    for piece in _PIECE.finditer(text):
        depth = max(0, depth - (piece[0] in (")", "]", "}")))
        if not depth:
            yield piece.start(), piece[0]
        depth += piece[0] in ("(", "[", "{")


def take_last(text: str, brackets: str) -> tuple[str, str | None]:
    """Split off what stands in these brackets at the end."""
    if text.endswith(brackets[1]):
        openings = [at for at, char in _outside_brackets(text) if char == brackets[0]]
        if openings:
            return text[: openings[-1]].rstrip(), text[openings[-1] + 1 : -1].strip()
    return text, None


def split_commas(text: str) -> list[str]:
    cuts = [-1, *(at for at, char in _outside_brackets(text) if char == ","), len(text)]
    return [part for start, end in pairwise(cuts) if (part := text[start + 1 : end].strip())]


def read_count(text: str, where: Where) -> tuple[int, int | None]:
    low, dots, high = (part.strip() for part in text.partition(".."))
    least = 0 if low == "*" else int(low)
    most = None if "*" in text else int(high) if dots else least
    if most is not None and most < least:
        raise mistake(where, f"the range {text} is empty", "put the smaller number first")
    return least, most


def read_duration(text: str, where: Where) -> int:
    if (duration := parse_duration(text)) > LONGEST:
        raise mistake(where, f"{quoted(text)} is longer than {LONGEST // DAY:,} days")
    return duration


@dataclass
class Annotations:
    inscription: dict[str, Any] = field(default_factory=dict)
    name: str | None = None
    state: str | None = None
    times: tuple[int, int | None] | None = None
    acknowledged: str | None = None


def read_annotations(text: str, where: Where, expression: Callable[[str], str]) -> Annotations:
    """`expression` checks a piece of source and resolves its names."""
    settings: dict[str, Any] = {}
    for part in split_commas(text):
        name, value = _annotation(part, where, expression)
        if name in settings:
            raise mistake(where, f"`{part}` repeats what the arrow already says", "keep one of the two")
        settings[name] = value
    own = {name: settings.pop(name, None) for name in ("name", "state", "times", "acknowledged")}
    return Annotations(settings, **own)


def _annotation(text: str, where: Where, expression: Callable[[str], str]) -> tuple[str, Any]:
    if found := re.fullmatch(rf"(within|after) ({DURATION})(?: (?:of|from) (\S+))?", text):
        base = found[3] and expression(re.sub(r"\W", "_", found[3]) + ".timestamp")
        return "deadline" if found[1] == "within" else "not_before", Bound(
            read_duration(found[2], where), base
        )
    if found := re.fullmatch(r"(by|not before) (.+)", text):
        return "deadline" if found[1] == "by" else "not_before", _moment(found[2], where, expression)
    if found := re.fullmatch(r"after all answer (\S+)", text):
        return "after_answers", found[1]
    if found := re.fullmatch(rf"delivered within ({DURATION})", text):
        return "delivered_within", read_duration(found[1], where)
    if found := re.fullmatch(rf"({COUNT}) times?", text):
        return "times", read_count(found[1], where)
    if found := re.fullmatch(r"(?:once|at most (\d{1,9})) in all", text):
        return "most_in_all", int(found[1] or 1)
    if text == "last resort":
        return "last_resort", True
    if found := re.fullmatch(r"acknowledged(?: by (\S+))?", text):
        return "acknowledged", found[1] or "ack"
    if found := re.fullmatch(r"as ([^\W\d]\w*)", text):
        if found[1] in MESSAGE_FIELDS:
            raise mistake(where, f"{found[1]} is a field of every message", "choose another name")
        return "name", found[1]
    if found := re.fullmatch(r"state (.+)", text):
        return "state", found[1]
    if found := re.fullmatch(r"(for|known as) (.+)", text):
        return "thread" if found[1] == "for" else "alias", expression(found[2])
    if found := re.fullmatch(rf"(error|warning) ([\w-]+)(?: ({STRING}))?(?: blaming (.+))?", text):
        blame, summary = found[4] and expression(found[4]), found[3] and unquote(found[3])
        return "report", Report(found[2], "error" if found[1] == "error" else "warning", blame, summary)
    near = next(filter(None, (nearest(word, EXAMPLES, 0.7) for word in text.split()[:3])), None)
    near = near or ("times" if re.match(rf"(?:{COUNT})x?$", text) else "within")
    raise mistake(where, f"cannot read the annotation {quoted(text)}", f"write it like `{EXAMPLES[near]}`")


def _moment(source: str, where: Where, expression: Callable[[str], str]) -> Bound:
    offset = 0
    if found := re.fullmatch(rf"(.+?)\s*([+-])\s*({DURATION})", source):
        source, offset = found[1], read_duration(found[3], where) * (1 if found[2] == "+" else -1)
    if re.fullmatch(STRING, source):
        try:
            parse_time(unquote(source))
        except ValueError as error:
            raise mistake(where, f"{source} is not a time", 'write it like "2026-01-05T10:00:00Z"') from error
    is_time = re.fullmatch(r"(?:\w+\.)?\w+", source) and source.rpartition(".")[2] in TIME_FIELDS
    is_time = is_time and not source.startswith(("content.", "fields."))
    return Bound(offset, expression(source if is_time else f"timestamp({source})"))
