"""CSV and TSV. Each row becomes a JSON object under the header's names."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from streamcpn.errors import SourceError
from streamcpn.net.message import Origin
from streamcpn.wire.opening import Chunks, DamagedFileError, as_stream
from streamcpn.wire.raw import MOST_RECORD_BYTES, DecodeError, RawRecord, Unreadable
from streamcpn.wire.slots import slot_of
from streamcpn.wire.values import parse_json, storable
from streamcpn.wire.window import TOO_LONG

_DELIMITERS = ",\t;|"
_SAMPLED_ROWS = 30
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,17}([eE][+-][0-9]{2})?)?")
_GROUPED = re.compile(r"(-?[1-9][0-9]{0,2}([,.\s])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)[.,]([0-9]+)")
# Not 1,234, where the comma may part thousands.
_DECIMAL_COMMA = re.compile(r"-?(?![1-9][0-9]{0,2},[0-9]{3}$)(0|[1-9][0-9]*),[0-9]+")
_NAME_IN_LIST = re.compile(r"""[^,;|\s\[\]'"][^,;|\[\]'"]*""")
_NOTHING = ("", "NULL", "null", "NaN", "nan", "NaT", "\\N", "#N/A")


class Layout(NamedTuple):
    delimiter: str
    header_line: int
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
    reader, lines = _reader(io.StringIO(text, newline=""), delimiter), [1]
    with suppress(csv.Error):
        for row in islice(reader, _SAMPLED_ROWS):
            rows.append([cell.strip() for cell in row])
            lines.append(reader.line_num + 1)
    filled = [sum(map(bool, row)) for row in rows]
    for index, row in enumerate(rows):
        if (known := len(set(filter(None, map(slot_of, row))))) >= 2:
            return (known, 0), Layout(delimiter, lines[index], row, named=True)
    widths = Counter(len(row) for row, cells in zip(rows, filled, strict=True) if cells > 1)
    width, count = max(widths.items(), key=lambda each: each[::-1], default=(0, 0))
    if count < 2:
        return None
    wide = [index for index, row in enumerate(rows) if len(row) == width and filled[index] > 1]
    # A title is padded with empty cells, but a header has one at most: pandas' index.
    index = next((index for index in wide if filled[index] >= max(filled) - 1), wide[0])
    return (0, count * width), Layout(delimiter, lines[index], rows[index])


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def read_table(chunks: Chunks, file: str, layout: Layout) -> Iterator[RawRecord | Unreadable]:
    csv.field_size_limit(MOST_RECORD_BYTES)
    taken: list[str] = []
    rows, line = _reader(_lines(chunks, taken), layout.delimiter, strict=True), 1
    while True:
        origin, fault = Origin(file, line), None
        try:
            cells = [cell.strip() for cell in next(rows)]
        except StopIteration:
            return
        except csv.Error:
            cells, fault = [], f"a quote is still open at line {rows.line_num}, or is followed by more text"
        if line == layout.header_line:
            _check_header(layout.names, origin)
        elif line > layout.header_line and (fault or (any(cells) and cells != layout.names)):
            try:
                yield RawRecord(_as_json(cells, layout, fault), origin=origin)
            except DecodeError as error:
                yield Unreadable(str(error), origin, "".join(taken).encode(errors="surrogateescape"))
        line = rows.line_num + 1
        taken.clear()


def _check_header(names: list[str], origin: Origin) -> None:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise SourceError(f"two columns are called {name}", origin.file or "", origin.line, "rename one")


def _lines(chunks: Chunks, taken: list[str]) -> Iterator[str]:
    text = io.TextIOWrapper(as_stream(chunks), "utf-8", errors="surrogateescape")
    while line := text.readline(MOST_RECORD_BYTES):
        if len(line) == MOST_RECORD_BYTES:
            raise DamagedFileError(f"{TOO_LONG}; the rest of the file was not read")
        taken.append(line)
        yield line.removeprefix("\ufeff")


def _as_json(cells: list[str], layout: Layout, fault: str | None) -> bytes:
    if fault:
        raise DecodeError(fault)
    if any(cells[len(layout.names) :]):
        raise DecodeError(f"the row has {len(cells)} cells, and the header {len(layout.names)}")
    try:
        "".join(cells).encode()
    except UnicodeEncodeError:
        raise DecodeError("not UTF-8 text; save the file as UTF-8") from None
    named = ((name, cell) for name, cell in zip(layout.names, cells, strict=False) if name and cell)
    return msgspec.json.encode({name: _typed(slot_of(name), cell, layout.delimiter) for name, cell in named})


def _typed(slot: str | None, cell: str, delimiter: str) -> Any:
    if slot in ("conversation_id", "performative"):
        return cell
    if cell in _NOTHING:
        return None
    if cell[0] in "[{":
        with suppress(DecodeError):
            return storable(parse_json(cell))
    if slot in ("receivers", "reply_to"):
        return [each.strip() for each in _NAME_IN_LIST.findall(cell)]
    if delimiter == ";" and _DECIMAL_COMMA.fullmatch(cell):
        cell = cell.replace(",", ".")
    if slot not in (None, "content"):
        return cell
    if grouped := _GROUPED.fullmatch(cell):
        cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
    if _NUMBER.fullmatch(cell):
        return msgspec.Raw(cell.encode())
    return {"true": True, "false": False}.get(cell.lower(), cell)
