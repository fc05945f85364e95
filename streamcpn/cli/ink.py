"""Lines for people. Every piece of text is escaped here, and none is read as markup."""

import io
import os
from collections.abc import Sequence
from typing import TextIO

from rich.cells import cell_len

from streamcpn.terminal import printable

Piece = str | tuple[str, str]
"""Text, or text and its style."""
_STYLES = {"strong": "1", "faint": "2", "error": "1;31", "warning": "1;33", "good": "32", "name": "36"}
_LONGEST = 2_000
_WIDEST_COLUMN = 72


class Ink:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        wanted = os.environ.get("FORCE_COLOR") or (stream.isatty() and os.environ.get("TERM") != "dumb")
        self._coloured = bool(wanted) and not os.environ.get("NO_COLOR")

    def line(self, *pieces: Piece) -> None:
        self._stream.write("".join(map(self._drawn, pieces)).rstrip(" ") + "\n")

    def field(self, label: str, *pieces: Piece, indent: int = 2, width: int = 10) -> None:
        self.line(" " * indent, (label.ljust(width), "faint"), *pieces)

    def fields(self, label: str, lines: Sequence[str], indent: int = 2, width: int = 10) -> None:
        for number, line in enumerate(lines):
            self.field("" if number else label, line, indent=indent, width=width)

    def table(self, rows: Sequence[Sequence[Piece]], right: Sequence[int] = ()) -> None:
        """The first row is the heading. `right` has the columns of figures."""
        rows = [[(_text(cell), "faint") for cell in rows[0]], *rows[1:]]
        sizes = [[cell_len(printable(_text(cell))) for cell in row] for row in rows]
        widths = [min(max(column), _WIDEST_COLUMN) for column in zip(*sizes, strict=True)]
        for row, row_sizes in zip(rows, sizes, strict=True):
            pieces: list[Piece] = []
            for column, (cell, size) in enumerate(zip(row, row_sizes, strict=True)):
                padding = " " * (widths[column] - size)
                pieces += (padding, cell, "  ") if column in right else (cell, padding, "  ")
            self.line(*pieces)

    def _drawn(self, piece: Piece) -> str:
        text = _text(piece)
        text = printable(text if len(text) <= _LONGEST else text[:_LONGEST] + "...")
        if isinstance(piece, str) or not (self._coloured and text and piece[1]):
            return text
        return f"\x1b[{_STYLES[piece[1]]}m{text}\x1b[0m"


def _text(piece: Piece) -> str:
    return piece if isinstance(piece, str) else piece[0]
