"""`ref FILE with INNER = OUTER [guard]`: the note that nests another file's protocol."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from streamcpn.net.model import Where
from streamcpn.notation.context import Context
from streamcpn.notation.labels import split_commas, take_last
from streamcpn.notation.prose import tidy
from streamcpn.notation.statements import Note, mistake, nearest, quoted
from streamcpn.notation.text import DIAGRAM_SUFFIXES, is_file

MOST_FILES_DEEP = 10
_HINT = "write it like `ref query.mmd with Initiator = Broker [guard]`"


class Reference(NamedTuple):
    context: Context
    """That of the nested file."""
    guard: str | None


def read_reference(note: Note, context: Context) -> Reference | None:
    """None for any other note. Raises SourceError."""
    where, text = note.where, tidy(note.text)
    word, _, rest = text.partition(" ")
    words, guard = take_last(rest, "[]")
    file, _, renaming = words.partition(" with ")
    folder, first = Path(context.sheet.file).parent, rest.partition(" ")[0]
    if (
        word != "ref"
        or not (re.search(r"\.[a-zA-Z]{2,}$", first) or file.endswith(DIAGRAM_SUFFIXES))
        or "://" in first
    ):
        names_diagram = first.endswith((".mmd", ".puml")) or (first and is_file(folder / f"{first}.mmd"))
        if names_diagram and nearest(word, ("ref", "include", "import")):
            raise mistake(where, f"cannot read the note {quoted(text)}", _HINT)
        return None
    path = _path(folder, file, where)
    _check_depth(path, where, context)
    sheet = context.whole.load(path)
    renamed = {role: new for role, new in context.renamed.items() if role in sheet.participants}
    for pair in split_commas(renaming):
        inner, equals, outer = (part.strip() for part in pair.partition("="))
        if not equals or inner not in sheet.participants:
            hint = f"write `with INNER = OUTER`; its roles are {', '.join(sheet.participants)}"
            raise mistake(where, f"{quoted(pair)} renames no role of {file}", hint)
        renamed[inner] = context.role(outer, where)
    nested = replace(context.inner(), sheet=sheet, files=(*context.files, path.resolve()), renamed=renamed)
    return Reference(nested, None if guard is None else context.expression(guard, where))


def _path(folder: Path, file: str, where: Where) -> Path:
    if Path(file).is_absolute() or not file.lower().endswith(DIAGRAM_SUFFIXES):
        raise mistake(where, f"{quoted(file)} is not the relative path of a diagram", _HINT)
    if not is_file(folder / file):
        near = nearest(file, (each.name for each in folder.glob("*") if each.suffix in DIAGRAM_SUFFIXES), 0.8)
        hint = f"did you mean {near}?" if near else "the path starts at this diagram's folder"
        raise mistake(where, f"there is no file {file}", hint)
    return folder / file


def _check_depth(path: Path, where: Where, context: Context) -> None:
    if path.resolve() in context.files:
        circle = [*context.files[context.files.index(path.resolve()) :], path]
        reason = f"{path.name} refers back to itself: {' -> '.join(each.name for each in circle)}"
        raise mistake(where, reason, "repeat with `loop` instead")
    if len(context.files) > MOST_FILES_DEEP:
        raise mistake(where, f"protocols are nested more than {MOST_FILES_DEEP} deep")
    context.whole.spend("nested protocols", where)
