"""The lines of a PlantUML file that say something of messages: no comments, styles or preprocessing."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from streamcpn.net.model import Where
from streamcpn.notation.statements import MOST_BYTES, MOST_LINE, SheetWriter, mistake, numbered, quoted
from streamcpn.notation.text import is_file, read_text

Lines = Iterator[tuple[Where, str]]
MOST_INCLUDES = 50

_PASSAGES = {
    r"<style>(?!.*</style>).*": r".*</style>",
    r"(?:(?:left|right|center) +)?(?:title|header|footer|caption)": r"end ?(?:title|header|footer|caption)",
    r"legend(?: +(?:left|right|top|bottom|center))*": r"end ?legend",
    r"!definelong\b.*": r"!enddefinelong",
    r"!(?:unquoted |final )*(?:procedure|function)\b(?!.*!?return).*": r"!end ?(?:procedure|function)",
}
"""The first and the last line of what only changes the looks."""
_MACRO = re.compile(
    r"!(?:define(?:long)? +|(?:\w+ +)*(?=\$)|(?:unquoted |final )*(?:procedure|function) +)(\$?\w+)"
)
_HARMLESS = re.compile(r"!(?:pragma|theme|option|undef|startsub|endsub|log|assert)\b")


def until(lines: Lines, last: str, opened: Where) -> Lines:
    """The lines before the one that matches `last`."""
    for where, line in lines:
        if re.fullmatch(last, line, re.IGNORECASE):
            return
        yield where, line
    raise mistake(opened, "what begins on this line is never closed")


class Preprocessor:
    """Macros are not expanded and includes not read in, so those that could change a message are refused."""

    def __init__(self, writer: SheetWriter, is_arrow: Callable[[str], object]) -> None:
        self._writer = writer
        self._is_arrow = is_arrow
        self._macros: set[str] = set()
        self._includes = 0

    def refuse_macros(self, text: str, where: Where) -> None:
        for word in re.findall(r"\$?\w+", re.sub(r"<[^<>]*>", "", text)) if self._macros else ():
            if word in self._macros:
                raise mistake(where, f"the macro {word} is not expanded", "write its value in its place")

    def statements(self, lines: Lines) -> Lines:
        """The caller may take lines of its own from `lines` in between."""
        for where, line in lines:
            if macro := _MACRO.match(line):
                self._macros.add(macro[1])
            last = next((end for first, end in _PASSAGES.items() if re.fullmatch(first, line, re.I)), None)
            if last:
                list(until(lines, last, where))
            elif line.endswith("{") and re.match(r"(?:skinparam|sprite)\b", line, re.IGNORECASE):
                _skip_braces(lines, where)
            elif line.startswith(("!include", "!import")):
                self._include(line.partition(" ")[2].strip(), where)
            elif not line.startswith("!"):
                yield where, line
            elif not macro and not _HARMLESS.match(line):
                raise mistake(
                    where, f"the directive {quoted(line)} is not supported", "run `plantuml -preproc` first"
                )

    def _include(self, name: str, where: Where) -> None:
        self._includes += 1
        if self._includes > MOST_INCLUDES:
            raise mistake(where, f"the diagram includes more than {MOST_INCLUDES} files")
        path = Path(where.file).parent / name.partition("!")[0].strip('"')
        if is_file(path) and any(map(self._is_arrow, (line for _, line in _lines_of(path)))):
            raise mistake(
                where,
                f"{name} holds arrows, and `!include` is not read in",
                f"write `ref over A, B : {name}`",
            )
        self._writer.remark(where, "include", f"{quoted(name)} is taken as styles: no arrow is read from it")


def _lines_of(path: Path) -> Lines:
    return numbered(read_text(path, MOST_BYTES), str(path))


def _skip_braces(lines: Lines, opened: Where) -> None:
    depth = 1
    for _, line in lines:
        if (depth := depth + line.count("{") - line.count("}")) <= 0:
            return
    raise mistake(opened, "this `{` is never closed")


def diagram_lines(text: str, file: str) -> Lines:
    """Those between `@startuml` and `@enduml`, without comments and with continued lines joined."""
    lines = numbered(text, file)
    if re.search(r"^[ \t]*@startuml", text, re.MULTILINE):
        next((line for _, line in lines if line.startswith("@startuml")), None)
    for where, line in lines:
        while line.endswith("\\") and not line.endswith("\\\\") and len(line) <= MOST_LINE:
            line = line[:-1] + next(lines, (where, ""))[1]
        if line.startswith("/'") and "'/" not in line[2:]:
            list(until(lines, r".*'/", where))
            continue
        line = re.sub(r"^/'.*?'/|/'(?:(?!/').)*'/$", "", line).strip()
        if line.startswith(("@enduml", "@startuml")):
            rest = [(where, line), *lines]
            if second := next((at for at, later in rest if later.startswith("@startuml")), None):
                raise mistake(second, "the file holds a second diagram", "give each a file of its own")
        elif line and not line.startswith("'"):
            yield where, line
