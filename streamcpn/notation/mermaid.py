"""Mermaid's sequence diagram syntax, read into statements as Mermaid itself reads it."""

import html
import re
from collections.abc import Iterator

from streamcpn.net.model import Where
from streamcpn.notation.statements import Note, Sheet, SheetWriter, Signal, mistake, nearest, numbered, quoted

_OPENERS = {word: word for word in ("alt", "opt", "loop", "par", "break", "critical")}
_OPENERS |= {"par_over": "par", "rect": "group", "box": "group"}
_DIVIDERS = {"else": "alt", "and": "par", "option": "critical"}
_WITH_NAME = ("participant", "actor", "create", "destroy", "activate", "deactivate")
_WITH_DATA = ("link", "links", "properties", "details")
_KEYWORDS = (*_OPENERS, *_DIVIDERS, *_WITH_NAME, *_WITH_DATA, "end", "note", "autonumber")

_ARROW = re.compile(r"(?P<both><<--?>>)|--?(?:>>?|[xX)]|\|[\\/]|\\\\|//)|(?P<back>(?:[\\/]\||\\\\|//)--?)")
_NAME = re.compile(r"(?![/\\()+-]|.%%)[^<>:,]+")
_WORD = re.compile(r"\w*", re.ASCII)
_AS = re.compile(r"\sas(?:\s|$)", re.IGNORECASE)
_NOTE = re.compile(r"(?:over|left of|right of)\b([^:]+):(.*)", re.IGNORECASE)
_WRAP = re.compile(r"^:?(?:no)?wrap:")
# While a line is cut at `;` and `#`, an entity such as `#59;` stands between two private characters.
_ENTITY, _HIDDEN = re.compile(r"#(\w{1,32});", re.ASCII), re.compile("\ue000(\\w+)\ue001")
_STYLING = re.compile(
    r"%%\{.*?(?P<directive>\}%%|\Z)|%%[^\n]*|^[ \t]*acc(?:Title|Descr)[ \t]*:\s*[^\n]*"
    r"|^[ \t]*(?:accDescr[ \t]*|(?P<who>(?:create )?(?:participant|actor)\b[^\n@]*)@)"
    r"\{[^}]*(?P<brace>\}|\Z)(?P<rest>[^\n]*)",
    re.DOTALL | re.MULTILINE | re.IGNORECASE,
)
_ESCAPES = "in text, write `#59;` for a semicolon and `#35;` for a hash"


def parse_mermaid(text: str, file: str) -> Sheet:
    """Raises SourceError."""
    writer = SheetWriter(file)
    lines = _after_header(numbered(_without_styling(text, file), file), writer.sheet)
    for where, line in lines:
        for number, piece in enumerate(_statements(line, where, writer)):
            _statement(piece, where, writer, after_semicolon=number > 0)
    return writer.finish()


def _without_styling(text: str, file: str) -> str:
    """Takes out what may span lines and says nothing of messages. The lines keep their numbers."""

    def blank(found: re.Match[str]) -> str:
        closing = found["brace"] if found["directive"] is None else found["directive"]
        if closing == "":
            raise mistake(Where(file, text.count("\n", 0, found.start()) + 1), "this `{` is never closed")
        if closing is None and found[0].startswith("%%"):
            return found[0]
        return (found["who"] or "") + (found["rest"] or "") + "\n" * found[0].count("\n")

    return _STYLING.sub(blank, text)


def _after_header(lines: Iterator[tuple[Where, str]], sheet: Sheet) -> Iterator[tuple[Where, str]]:
    where, in_front_matter = Where(sheet.file, 1), False
    for where, line in lines:
        if line == "---":
            in_front_matter = not in_front_matter
        elif in_front_matter and line.startswith("title:"):
            sheet.title = line.removeprefix("title:").strip().strip("\"'")
        elif header := not in_front_matter and re.match(r"sequenceDiagram\b", line):
            yield where, line[header.end() :]
            yield from lines
            return
        elif not in_front_matter and not line.startswith("%%"):
            break
    raise mistake(where, "this is no sequence diagram", "begin with `sequenceDiagram`, or with `@startuml`")


def _keyword(statement: str) -> tuple[str, str]:
    word = _WORD.findall(statement)[0]
    return word.lower(), statement[len(word) :].strip()


def _statements(line: str, where: Where, writer: SheetWriter) -> Iterator[str]:
    """Mermaid ends a statement at `;`, and a line at a `#` in free text."""
    pieces = _ENTITY.sub("\ue000\\1\ue001", line).split(";")
    for number, piece in enumerate(map(str.strip, pieces)):
        if piece.startswith(("#", "%")):
            return
        word = _keyword(piece)[0]
        if word in ("participant", "actor", "create"):
            free = alias.end() if (alias := _AS.search(piece)) else max(piece.find(" #"), 0) or len(piece)
        else:
            free = 0 if word in (*_OPENERS, *_DIVIDERS, "title") else piece.find(":") + 1
        if (cut := piece.find("#", free)) < 0:
            yield piece
            continue
        kept, lost = piece[:cut].strip(), ";".join([piece[cut:], *pieces[number + 1 :]])
        if word not in (*_WITH_NAME, *_WITH_DATA, "rect", "box", "title", "end"):
            if kept.count("[") > kept.count("]") or kept.count("{") > kept.count("}") or lost[-1] in "]}":
                raise mistake(where, f"Mermaid cuts the line at `#`, and loses {quoted(lost)}", _ESCAPES)
            writer.remark(where, "cut-off", f"{quoted(lost)} is left out: Mermaid cuts a line at `#`")
        yield kept
        return


def _text(raw: str) -> str:
    def entity(found: re.Match[str]) -> str:
        return html.unescape(f"&#{found[1]};" if found[1].isdigit() else f"&{found[1]};")

    return _HIDDEN.sub(entity, _WRAP.sub("", raw.strip())).strip()


def _statement(line: str, where: Where, writer: SheetWriter, after_semicolon: bool) -> None:
    word, rest = _keyword(line)
    if word in _KEYWORDS and _ARROW.match(rest) and ":" in rest:
        if word in _OPENERS or word in _DIVIDERS:
            raise mistake(
                where, f"Mermaid takes `{line[: len(word)]}` for a keyword", "rename the participant"
            )
        word = ""
    if word in _OPENERS:
        writer.open(_OPENERS[word], _text(rest), where)
    elif word in _DIVIDERS:
        if not writer.blocks or writer.blocks[-1].keyword != _DIVIDERS[word]:
            raise mistake(
                where, f"`{word}` belongs directly inside `{_DIVIDERS[word]}`", _divider_hint(writer)
            )
        writer.divide(_text(rest), where)
    elif word == "end":
        if rest and not rest.startswith("%"):
            raise mistake(where, f"{quoted(rest)} follows `end`", "`end` stands alone, and begins no name")
        writer.close(where)
    elif title := re.match(r"title:?\s(.*)", line, re.IGNORECASE):
        writer.sheet.title = _text(title[1])
    elif word in _WITH_NAME:
        _participant(word, rest, where, writer)
    elif word == "note":
        found = _NOTE.fullmatch(rest)
        if found is None:
            raise mistake(where, f"cannot read {quoted(line)}", "a note looks like `Note over A,B: text`")
        writer.add(Note(where, tuple(_name(name, where) for name in found[1].split(",")), _text(found[2])))
    elif word in _WITH_DATA:
        _name(rest.partition(":")[0], where, f"`{word}` is a keyword, so no name can begin with it")
    elif line and not re.fullmatch(r"autonumber(?:[\s\d.]|off)*(?:%%.*)?", line, re.IGNORECASE):
        writer.add(signal := _signal(line, where, after_semicolon))
        for name in (signal.sender, signal.receiver):
            if _keyword(name)[0] in (*_KEYWORDS, "over", "off"):
                writer.remark(
                    where, "not-mermaid", f"Mermaid cannot draw this: the name {name} begins with a keyword"
                )


def _divider_hint(writer: SheetWriter) -> str:
    keyword = writer.blocks[-1].keyword if writer.blocks else None
    own = next((word for word, block in _DIVIDERS.items() if block == keyword), None)
    return (
        f"the branches of `{keyword}` are split by `{own}`"
        if own
        else "is an `end` missing, or one too many?"
    )


def _participant(word: str, rest: str, where: Where, writer: SheetWriter) -> None:
    if word == "create":
        word, rest = _keyword(rest)
        if word not in ("participant", "actor"):
            raise mistake(where, "`create` is followed by `participant` or `actor`")
    name = _name(
        _AS.split(rest, maxsplit=1)[0], where, f"write `{word} NAME`, or `participant NAME as any text`"
    )
    if word in ("participant", "actor"):
        writer.declare(name, where)


def _name(
    text: str,
    where: Where,
    hint: str = "an arrow looks like `Client->>Server: request`, and a name holds none of `< > : ,`",
) -> str:
    if not _NAME.fullmatch(name := text.strip()) or _ARROW.search(name):
        raise mistake(
            where, f"{quoted(name)} cannot name a participant" if name else "a name is missing", hint
        )
    return _text(name)


def _signal(line: str, where: Where, after_semicolon: bool) -> Signal:
    parties, colon, label = line.partition(":")
    arrow = _ARROW.search(parties)
    if arrow is None or not colon:
        hint = "an arrow looks like `Client->>Server: request`"
        if after_semicolon:
            hint = f"Mermaid ends a statement at `;`; {_ESCAPES}"
        elif arrow is None and (near := nearest(_keyword(line)[0], _KEYWORDS, 0.7)):
            hint = f"did you mean `{near}`?"
        raise mistake(where, f"cannot read {quoted(line)}", hint)
    before, after = parties[: arrow.start()].strip(), parties[arrow.end() :].strip()
    names = [_name(before.removesuffix("()"), where), _name(re.sub(r"^(?:[+-]|\(\))", "", after), where)]
    if names[0].endswith("-"):
        raise mistake(where, f"cannot read the arrow in {quoted(parties)}", "write `->>` or `-->>`")
    sender, receiver = reversed(names) if arrow["back"] else names
    return Signal(where, sender, receiver, _text(label), two_headed=bool(arrow["both"]))
