"""Prose or notation? People's diagrams use brackets freely, yet a mistyped guard must never pass as prose.

So whatever looks like notation is read as notation, and is refused if it is wrong. The rest is prose.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from streamcpn.net.expression_paths import MESSAGE_FIELDS
from streamcpn.net.expression_syntax import STRING
from streamcpn.notation.labels import COUNT, EXAMPLES, split_commas
from streamcpn.notation.statements import nearest

TIME_SPAN = re.compile(
    r"(?<![\w.])\d+(?:\.\d+)? ?(?:ms|us|[smhd]|(?:milli)?sec(?:ond)?s?|min(?:ute)?s?|hours?|days?)\b"
)
COMPARISON = re.compile(r"[=!<>]=|&&|\|\|| [<>] |\w[<>]-?\d|^!\w")
SET_NAME = re.compile(r"^(?:on [^,]+, ?)?set (\w+)(?= ?[=\[])")
_DEADLINE = re.compile(r"within|after|time.?out|deadline", re.IGNORECASE)
_FIELD = "|".join(MESSAGE_FIELDS)
_OWN_FIELD = re.compile(r"(?<![\w./-])(?:content|fields)(?:\.\w|\[)")
_CALL = re.compile(
    rf"\b(?:has|size|first|exists|all|matches|contains|startsWith|endsWith)\((?!s\))"
    rf"|\b(?:{_FIELD}) ?(?:=|in \[)"
)
_PATH = re.compile(r"(?<![\w./-])(\w+)\.(\w+)")
_TAG = re.compile(
    r"</?(?:b|i|u|s|em|strong|sub|sup|code|small|span|font|color|size|back)\b[^<>]*>", re.IGNORECASE
)
_SPACE = re.compile(rf"(?<!\w)(?:{STRING})|(?P<space>(?:\s|<br ?/?>|</br>)+)", re.IGNORECASE)


def tidy(text: str) -> str:
    """Line breaks and runs of white space as one space, except in strings."""
    return _SPACE.sub(lambda found: " " if found["space"] else found[0], text).strip()


def plain(words: str) -> str:
    """Words as they are shown, without their markup."""
    words = re.sub(r"<br ?/?>", " ", _TAG.sub("", words), flags=re.IGNORECASE)
    return " ".join(re.sub(r'(\*\*|"")(.+?)\1', r"\2", words).split())


def resembles(text: str, phrase: str) -> bool:
    """Whether the text begins with the phrase, give or take a slip of the finger."""
    size = len(phrase.split())
    starts = (" ".join(text.lower().split()[:count]) for count in (size, size - 1))
    return any(SequenceMatcher(None, start, phrase).ratio() >= 0.85 for start in starts)


def are_annotations(text: str) -> bool:
    """Of what stands in braces. `{within 5 sec}` is; `{"id": 7}` and `{code, state}` are not."""
    parts = split_commas(text)
    lone_deadline = len(parts) == 1 and _DEADLINE.match(text.strip()) and TIME_SPAN.search(text)
    return bool(lone_deadline) or any(map(_is_annotation, parts))


def _is_annotation(part: str) -> bool:
    word, _, rest = part.partition(" ")
    if re.match(r"[\"']|[\w-]+ ?[:=]", part):
        return False
    if TIME_SPAN.search(part) or re.fullmatch(rf"(?:{COUNT})(?: ?(?:x|t\w+))?|once|at most .*", part):
        return True
    # Short keywords resemble too many words: `form data` is no slip for `for data`.
    keyword = word.lower() if word.lower() in EXAMPLES else nearest(word, (k for k in EXAMPLES if k[4:]), 0.8)
    return keyword == "acknowledged" or bool(keyword and rest)


@dataclass
class Vocabulary:
    """The names that a diagram has given so far."""

    messages: set[str] = field(default_factory=set)
    values: set[str] = field(default_factory=set)
    """Those of `let` and `set`."""
    announced: set[str] = field(default_factory=set)
    """Those that a `set` gives further down, which an earlier line may see in a later round."""

    def mentioned(self, text: str) -> bool:
        """Whether the text reads a field of the coming message or of an earlier one."""
        paths: Iterable[tuple[str, str]] = _PATH.findall(text)
        recalls = any(name in self.messages and step in MESSAGE_FIELDS for name, step in paths)
        return recalls or bool(_OWN_FIELD.search(text))

    def is_guard(self, text: str) -> bool:
        """Of what stands in square brackets."""
        if text in ("true", "false") or text in self.messages or text in self.announced:
            return True
        if not self.values.isdisjoint(re.findall(r"\w+", text)):
            return True
        mistyped = any(
            step in MESSAGE_FIELDS or nearest(name, ["content"], 0.8) for name, step in _PATH.findall(text)
        )
        return (
            mistyped
            or self.mentioned(text)
            or bool(COMPARISON.search(_TAG.sub("", text)) or _CALL.search(text))
        )
