"""CSV and TSV. Each row becomes a JSON object under the header's names."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from streamcpn.errors import SourceError
from streamcpn.net.message import Origin
from streamcpn.wire.opening import Chunks, DamagedFileError, as_stream
from streamcpn.wire.raw import MOST_RECORD_BYTES, DecodeError, RawRecord, Unreadable
from streamcpn.wire.slots import slot_of
from streamcpn.wire.values import parse_json
from streamcpn.wire.window import TOO_LONG

_DELIMITERS = ",\t;|"
_SAMPLED_ROWS = 30
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,17})?")
_NAME_IN_LIST = re.compile(r"""[^,;|\s\[\]'"][^,;|\[\]'"]*""")
_NOTHING = ("", "NULL", "null", "NaN", "nan", "NaT", "\\N", "#N/A")


class Layout(NamedTuple):
    delimiter: str
    header_row: int
    names: list[str]
    named: bool = False
    """Some of the names are default ones, so that this is surely a table."""


def find_layout(head: bytes) -> Layout | None:
    """The header is the first row with default names in it, or else the first that is as wide as the data."""
    text = head.decode(errors="replace")
    guesses = [guess for delimiter in _DELIMITERS if (guess := _guess(text, delimiter))]
    return max(guesses, key=lambda guess: guess[0])[1] if guesses else None


def _guess(text: str, delimiter: str) -> tuple[tuple[int, int], Layout] | None:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(_reader(io.StringIO(text, newline=""), delimiter), _SAMPLED_ROWS))
    rows = [[cell.strip() for cell in row] for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    for index, row in enumerate(rows):
        if (known := len(set(filter(None, map(slot_of, row))))) >= 2:
            return (known, 0), Layout(delimiter, index, row, named=True)
    widths = Counter(len(row) for row, cells in zip(rows, filled, strict=True) if cells > 1)
    width, count = max(widths.items(), key=lambda each: each[::-1], default=(0, 0))
    if count < 2:
        return None
    wide = [index for index, row in enumerate(rows) if len(row) == width and filled[index] > 1]
    # A title is padded with empty cells, but a header has one at most: pandas' index.
    index = next((index for index in wide if filled[index] >= max(filled) - 1), wide[0])
    return (0, count * width), Layout(delimiter, index, rows[index])


def _reader(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def read_table(chunks: Chunks, file: str, layout: Layout) -> Iterator[RawRecord | Unreadable]:
    names = layout.names
    repeated = [name for name, count in Counter(filter(None, names)).items() if count > 1]
    csv.field_size_limit(MOST_RECORD_BYTES)
    rows, line = _reader(_lines(chunks), layout.delimiter), 1
    try:
        for index, row in enumerate(rows):
            origin, line = Origin(file, line), rows.line_num + 1
            cells = [cell.strip() for cell in row]
            if index == layout.header_row and repeated:
                raise SourceError(f"two columns are called {repeated[0]}", file, origin.line, "rename one")
            if index > layout.header_row and any(cells) and cells != names:
                yield _record(cells, layout, origin, line - 1)
    except csv.Error as error:
        raise DamagedFileError(f"not CSV: {error}; the rest of the file was not read") from None


def _lines(chunks: Chunks) -> Iterator[str]:
    text = io.TextIOWrapper(as_stream(chunks), "utf-8", errors="surrogateescape")
    while line := text.readline(MOST_RECORD_BYTES):
        if len(line) == MOST_RECORD_BYTES:
            raise DamagedFileError(f"{TOO_LONG}; the rest of the file was not read")
        yield line.removeprefix("\ufeff")


def _record(cells: list[str], layout: Layout, origin: Origin, last_line: int) -> RawRecord | Unreadable:
    names = layout.names
    if any(cells[len(names) :]):
        reason = f"the row has {len(cells)} cells, and the header {len(names)}"
    elif len(cells) < len(names) and last_line != origin.line:
        reason = f"a quote is still open at line {last_line}"
    else:
        try:
            row = {
                name: _typed(name, cell) for name, cell in zip(names, cells, strict=False) if name and cell
            }
            return RawRecord(msgspec.json.encode(row), origin=origin)
        except UnicodeEncodeError:
            reason = "not UTF-8 text; save the file as UTF-8"
    return Unreadable(reason, origin, layout.delimiter.join(cells).encode(errors="surrogateescape"))


def _typed(name: str, cell: str) -> Any:
    cell.encode()
    slot = slot_of(name)
    if cell in _NOTHING and slot not in ("conversation_id", "performative"):
        return None
    if cell[0] in "[{" and slot not in ("conversation_id", "performative"):
        with suppress(DecodeError):
            return parse_json(cell)
    if slot in ("receivers", "reply_to"):
        return [each.strip() for each in _NAME_IN_LIST.findall(cell)]
    if slot in (None, "content"):
        if _NUMBER.fullmatch(cell):
            return msgspec.Raw(cell.encode())
        return {"true": True, "false": False}.get(cell.lower(), cell)
    return cell
