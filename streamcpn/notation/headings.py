"""The text after a block's keyword: prose, unless it is notation or a near miss of it."""

import re

from streamcpn.net.model import Where
from streamcpn.notation.context import Context
from streamcpn.notation.labels import COUNT, DURATION, split_commas, take_last
from streamcpn.notation.prose import COMPARISON, TIME_SPAN, resembles
from streamcpn.notation.statements import mistake, nearest, quoted

_PHRASES = {
    "at any time": ("opt", "break"),
    "at least one": ("par",),
    "for each": ("par",),
    "for any": ("par",),
}
"""With the blocks in whose first heading each has its meaning."""


def read_heading(
    keyword: str, text: str, first: bool, where: Where, context: Context
) -> tuple[str, str | None]:
    """Its words in lower case, and its guard. Raises SourceError."""
    words, guard, annotations = context.split(text, where)
    if annotations is not None:
        raise mistake(where, f"{quoted(annotations)} is out of place", "annotations go on an arrow")
    if context.whole.vocabulary.mentioned(words):
        raise mistake(where, f"{quoted(words)} is out of place", "a guard goes last, in one pair of [ ]")
    if guard is None and (words.endswith("]") or COMPARISON.search(words)):
        context.whole.remark(where, "prose-heading", f"{quoted(words)} is taken as prose, not as a guard")
    _check_phrases(keyword, words, first, where, context)
    _check_numbers(keyword, words.lower(), first, where, context)
    return words.lower(), None if guard is None else context.expression(guard, where)


def is_for_each(heading: str, context: Context) -> bool:
    """Not `for each order placed`, which names neither a role nor a key, and so is prose."""
    found = re.fullmatch(r"for (?:each|any) (.+)", heading, re.IGNORECASE)
    if found is None:
        return False
    words, options = take_last(found[1], "{}")
    return bool(split_commas(options or "") or " " not in words or re.search(" (?:by|in) ", words)) or any(
        nearest(each, context.sheet.participants, 0.8) for each in (words, words.split()[0])
    )


def _check_phrases(keyword: str, words: str, first: bool, where: Where, context: Context) -> None:
    for phrase, keywords in _PHRASES.items():
        exact, fits = words.lower().startswith(phrase), first and keyword in keywords
        if (exact and fits and not phrase.startswith("for")) or not resembles(words, phrase):
            continue
        if fits and not exact:
            raise mistake(
                where, f"cannot read the heading {quoted(words)}", f"did you mean `{keyword} {phrase}`?"
            )
        forms = " or ".join(f"`{each} {phrase}{' ROLE' * phrase.startswith('for')}`" for each in keywords)
        if phrase == "at any time":
            raise mistake(where, f"{quoted(words)} has no meaning here", f"write {forms}")
        context.whole.remark(where, "prose-heading", f"{quoted(words)} is taken as prose, unlike {forms}")


def _check_numbers(keyword: str, words: str, first: bool, where: Where, context: Context) -> None:
    word, _, rest = words.partition(" ")
    if keyword == "loop":
        understood, example = re.match(rf"{COUNT} times?\b", words), "loop 1..3 times"
        missed = re.fullmatch(rf"{COUNT}(?: ?x| ?t[times]{{3,5}})?|\d+ ?(?:-|to|\.\.\.) ?\d+ times", words)
    elif keyword == "par":
        understood, example = re.match(rf"{COUNT} of\b", words) if first else None, "par 1..2 of"
        missed = re.fullmatch(rf"{COUNT}(?: of)?", words)
    else:
        understood, example = re.match(rf"after {DURATION}\b", words), "after 5s"
        missed = TIME_SPAN.match(rest) if nearest(word, ["after"], 0.75) else None
    if understood:
        return
    if missed:
        raise mistake(where, f"cannot read the heading {quoted(words)}", f"write it like `{example}`")
    if TIME_SPAN.search(words) or (keyword == "loop" and re.search(r"\b\d+\b", words)):
        text = f"{quoted(words)} is taken as prose, unlike `{example}`: its number is not checked"
        context.whole.remark(where, "prose-heading", text)
