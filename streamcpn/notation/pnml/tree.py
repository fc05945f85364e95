"""An XML file as elements that know their line. No entity is resolved and nothing is fetched."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from streamcpn.errors import SourceError

MOST_BYTES = 16_000_000
MOST_DEPTH = 100
_MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@dataclass(eq=False)
class Element:
    """Tags are in lower case and without a prefix, as tools agree on neither."""

    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: "list[Element]" = field(default_factory=list)
    text: str = ""

    def all(self, *tags: str) -> "list[Element]":
        return [child for child in self.children if child.tag in tags]

    def first(self, *tags: str) -> "Element | None":
        return next(iter(self.all(*tags)), None)

    def below(self) -> "Iterator[Element]":
        for child in self.children:
            yield child
            yield from child.below()

    @property
    def value(self) -> str:
        """What a label says, in any of the ways that tools write it."""
        inner = self.first("text", "value")
        return (inner.text if inner else self.attributes.get("value", self.text)).strip()

    def label(self, *tags: str) -> str | None:
        """The value of a child or, as some tools have it, of an attribute."""
        if child := self.first(*tags):
            return child.value
        return next((value for name, value in self.attributes.items() if name.lower() in tags), None)

    def refuse(self, reason: str, hint: str | None = None) -> NoReturn:
        raise SourceError(reason, self.file, self.line, hint)


def read_tree(path: Path) -> Element:
    file = str(path)
    try:
        with path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise SourceError(f"cannot be read: {error.strerror}", file) from None
    if len(data) > MOST_BYTES:
        raise SourceError(f"the file is larger than {MOST_BYTES:,} bytes", file)
    # An editor that saves in another encoding adds its mark, but leaves the declaration as it was.
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    try:
        return _Parser(file, "utf-8" if marked else None).parse(
            data.decode(marked).encode() if marked else data
        )
    except (ValueError, LookupError) as error:
        raise SourceError(f"its encoding cannot be read: {error}", file, 1, "save it as UTF-8") from None


class _Parser:
    def __init__(self, file: str, encoding: str | None) -> None:
        self._document = Element("", {}, file, 1)
        self._open: list[tuple[Element, list[str]]] = [(self._document, [])]
        self._blank_lines = 0
        self._expat = expat.ParserCreate(encoding)
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = lambda text: self._open[-1][1].append(text)
        self._expat.EntityDeclHandler = self._entity
        self._expat.SkippedEntityHandler = self._entity

    def parse(self, data: bytes) -> Element:
        body = data.lstrip()
        self._blank_lines = data.count(b"\n", 0, len(data) - len(body))
        try:
            self._expat.Parse(body, True)
        except expat.ExpatError as error:
            reason = f"not well-formed XML: {expat.ErrorString(error.code)}, at column {error.offset + 1}"
            raise SourceError(reason, self._document.file, error.lineno + self._blank_lines) from None
        return self._document.children[0]

    def _here(self, tag: str, attributes: dict[str, str]) -> Element:
        return Element(
            tag, attributes, self._document.file, self._expat.CurrentLineNumber + self._blank_lines
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        element = self._here(name.rpartition(":")[2].lower(), attributes)
        if len(self._open) > MOST_DEPTH:
            element.refuse(f"elements are nested more than {MOST_DEPTH} deep")
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def _end(self, _name: str) -> None:
        element, texts = self._open.pop()
        element.text = "".join(texts)

    def _entity(self, name: str, *_details: object) -> None:
        self._here("", {}).refuse(f'the entity "{name}" is not resolved', "write its text in its place")
