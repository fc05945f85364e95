"""Mermaid's sequence diagram syntax, read into statements."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from streamcpn.net.model import Where
from streamcpn.notation.statements import MOST_NESTING, Block, Note, Section, Sheet, Signal, mistake

_OPENERS = {"alt": "alt", "opt": "opt", "loop": "loop", "par": "par", "par_over": "par", "break": "break"}
_OPENERS |= {"critical": "critical", "rect": "group", "box": "group"}
_DIVIDERS = {"else": "alt", "and": "par", "option": "critical"}
_LOOKS = ("autonumber", "activate", "deactivate", "destroy", "link", "links", "properties", "details")
_LOOKS_ONLY = frozenset((*_LOOKS, "acctitle", "accdescr"))
_SIGNAL = re.compile(
    r"(?P<sender>[^:]+?)\s*(?P<line><<--?>>|--?(?:>>|>|x|\)))\s*[+-]?(?P<receiver>[^:>]+):(?P<label>.*)"
)
_NOTE = re.compile(r"note\s+(?:over|left of|right of)\s+(?P<roles>[^:]+):(?P<text>.*)", re.IGNORECASE)
_PARTICIPANT = re.compile(
    r"(?:create\s+)?(?:participant|actor)\s+(?P<name>.+?)(?:@\{.*\})?(?:\s+as\s+.*)?", re.IGNORECASE
)


def parse_mermaid(text: str, file: str) -> Sheet:
    """Raises SourceError."""
    sheet = Sheet(file)
    blocks: list[Block] = []
    for where, line in _body_lines(text, sheet):
        into = blocks[-1].sections[-1].statements if blocks else sheet.statements
        word = re.split(r"[\s:\[]", line, maxsplit=1)[0].lower()
        rest = line[len(word) :].strip()
        if word in _OPENERS:
            blocks.append(Block(_OPENERS[word], [Section(where, rest)]))
            into.append(blocks[-1])
            if len(blocks) > MOST_NESTING:
                raise mistake(where, f"blocks are nested more than {MOST_NESTING} deep")
        elif word in _DIVIDERS:
            if not blocks or blocks[-1].keyword != _DIVIDERS[word]:
                raise mistake(where, f"`{word}` belongs directly inside `{_DIVIDERS[word]}`")
            blocks[-1].sections.append(Section(where, rest))
        elif word == "end":
            if not blocks:
                raise mistake(where, "this `end` closes no block", "remove it")
            blocks.pop()
        elif word == "title":
            sheet.title = rest.removeprefix(":").strip()
        elif found := _PARTICIPANT.fullmatch(line):
            sheet.participants[found["name"].strip()] = None
        elif found := _NOTE.fullmatch(line):
            roles = tuple(role.strip() for role in found["roles"].split(","))
            sheet.participants.update(dict.fromkeys(roles))
            into.append(Note(where, roles, found["text"].strip()))
        elif word not in _LOOKS_ONLY:
            into.append(signal := _signal(where, line, word))
            sheet.participants.update(dict.fromkeys((signal.sender, signal.receiver)))
    if blocks:
        raise mistake(blocks[-1].sections[0].where, "this block is never closed", "add its `end`")
    return sheet


def _signal(where: Where, line: str, word: str) -> Signal:
    found = _SIGNAL.fullmatch(line)
    if found is None:
        near = get_close_matches(word, [*_OPENERS, *_DIVIDERS, "end", "participant", "note"], 1)
        hint = f"did you mean `{near[0]}`?" if near else "an arrow looks like `Client->>Server: request`"
        raise mistake(where, f"cannot read `{line[:80]}`", hint)
    if found["line"].startswith("<<"):
        raise mistake(where, "an arrow with two heads has no one sender", "draw an arrow each way")
    return Signal(where, found["sender"].strip(), found["receiver"].strip(), found["label"].strip())


def _body_lines(text: str, sheet: Sheet) -> Iterator[tuple[Where, str]]:
    begun = in_front_matter = False
    for number, raw in enumerate(text.split("\n"), 1):
        line, where = raw.strip(), Where(sheet.file, number)
        if not line or line.startswith("%%"):
            continue
        if begun:
            if "#" in line or ";" in line.rstrip(";"):
                raise mistake(where, "Mermaid ends a statement at `;` and `#`", "leave it out")
            yield where, line.rstrip(";")
        elif line == "---":
            in_front_matter = not in_front_matter
        elif in_front_matter:
            sheet.title = line[6:].strip() if raw.startswith("title:") else sheet.title
        elif not (begun := line.rstrip(";") == "sequenceDiagram"):
            break
    if not begun:
        raise mistake(where, "this is no sequence diagram", "begin the file with `sequenceDiagram`")
