"""A small text file, however an editor saved it."""

import codecs
import os
from pathlib import Path

from streamcpn.errors import SourceError

MARKDOWN_SUFFIXES = (".md", ".markdown", ".mdx")
PLANTUML_SUFFIXES = (".puml", ".plantuml", ".pu", ".iuml", ".wsd")
DIAGRAM_SUFFIXES = (".mmd", ".mermaid", *MARKDOWN_SUFFIXES, *PLANTUML_SUFFIXES)


def read_text(path: Path, most_bytes: int) -> str:
    """Line ends become `\\n`. Raises SourceError."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise SourceError(f"cannot be read: {error.strerror}", str(path)) from error
    if len(data) > most_bytes:
        raise SourceError(f"the file is larger than {most_bytes:,} bytes", str(path))
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SourceError(
            "the text is neither UTF-8 nor UTF-16", str(path), line, "save it as UTF-8"
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_file(path: Path) -> bool:
    """False, too, for a name that no file can have."""
    return os.path.isfile(path)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
