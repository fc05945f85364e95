"""Files of messages. The format is told from the content, never the name, and everything streams."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Protocol

from streamcpn.errors import SourceError
from streamcpn.net.message import Message, Origin
from streamcpn.wire.acl_files import ACL_START, XML_START, read_acl, read_acl_xml
from streamcpn.wire.decoder import Decoder
from streamcpn.wire.json_files import end_of_object, read_lines, read_objects
from streamcpn.wire.opening import Chunks, DamagedFileError, Progress, open_input, peek
from streamcpn.wire.raw import RawRecord, Unreadable
from streamcpn.wire.slots import CASE
from streamcpn.wire.tables import find_layout, read_table
from streamcpn.wire.timeline import Timeline
from streamcpn.wire.xes import read_xes

STANDARD_INPUT = "<stdin>"
Records = Iterator[RawRecord | Unreadable]
_Reader = Callable[[Chunks, str], Records]

_JSON_LINE = re.compile(rb'^\{ ?"[^\n]*\}[ \t\r]*$', re.MULTILINE)
_FIRST_JSON_LINE = re.compile(rb"\s*\{[^\n]*\}[ \t\r]*\n")
_JSON_START = re.compile(rb'\s*(\[\s*[\[\]{]|\{\s*["}])')
_XES_ROOT = re.compile(rb"<(\w+:)?log[\s>/]")


class Decoding(Protocol):
    """The part of a topology that reading needs."""

    @property
    def max_skew(self) -> int | None: ...

    @property
    def reads_lines(self) -> bool: ...

    def decoder(self, topic: str | None = None) -> Decoder: ...


def read_records(path: Path | str, progress: Progress | None = None, as_lines: bool = False) -> Records:
    """The records that a topic would hold; `-` is standard input. Rows and events become JSON objects.

    Raises SourceError if the file cannot be opened or is of a kind that cannot be read at all.
    """
    with _open_records(path, progress, as_lines) as (records, _):
        yield from records


def read_file(
    path: Path | str, topology: Decoding, progress: Progress | None = None
) -> Iterator[Message | Unreadable]:
    """In file order, with missing and far-future times already mended. Raises like `read_records`."""
    decoder_for = lru_cache(256)(topology.decoder)
    with _open_records(path, progress, topology.reads_lines) as (records, is_event_log):
        timeline = Timeline(topology.max_skew, unsorted=is_event_log)
        for record in records:
            if isinstance(record, Unreadable):
                yield record
            elif isinstance(decoded := decoder_for(record.origin.topic).decode(record), Unreadable):
                yield decoded
            else:
                for message in decoded:
                    yield from timeline.place(message, record.time)
        yield from timeline.finish()


@contextmanager
def _open_records(
    path: Path | str, progress: Progress | None, as_lines: bool
) -> Iterator[tuple[Records, bool]]:
    file = STANDARD_INPUT if str(path) == "-" else str(path).encode(errors="backslashreplace").decode()
    with open_input(path, progress) as chunks:
        head, chunks = peek(chunks, lambda head: as_lines or bool(_FIRST_JSON_LINE.match(head)))
        reader, is_event_log = (read_lines, False) if as_lines else _detect(head, file)
        yield _until_damage(reader(chunks, file), file), is_event_log


def _detect(head: bytes, file: str) -> tuple[_Reader, bool]:
    start = head.lstrip()[:1]
    if _JSON_START.match(head):
        return read_lines if start == b"{" and _is_by_lines(head.lstrip()) else read_objects, False
    if start == b"<":
        if XML_START.search(head):
            return read_acl_xml, False
        if _XES_ROOT.search(head):
            return read_xes, True
        hint = "give a net with -p" if b"<pnml" in head else None
        raise SourceError("this XML is neither an XES log nor FIPA ACL", file, 1, hint)
    layout = find_layout(head)
    if not (layout and layout.named):
        if ACL_START.search(head) or re.match(rb"\s*\(\s*[\w-]+\s*[:)]", head):
            return read_acl, False
        if layout is None or _JSON_LINE.search(head):
            return read_lines, False
    return partial(read_table, layout=layout), CASE in layout.names


def _is_by_lines(head: bytes) -> bool:
    """Lines are the safer reading, since a damaged one takes no other with it."""
    if (end := end_of_object(head, 0)) is None:
        return bool(_JSON_LINE.search(head)) or b"\n" not in head.strip()
    if b"\n" in head[:end]:
        return bool(_JSON_LINE.search(head, 0, end))
    return head[end:].lstrip(b" \t")[:1] not in (b",", b"{")


def _until_damage(records: Records, file: str) -> Records:
    line = 0
    try:
        for record in records:
            line = record.origin.line or line
            yield record
    except DamagedFileError as error:
        yield Unreadable(str(error), Origin(file, line + 1))
