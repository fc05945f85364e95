"""A file or standard input as UTF-8 bytes, whatever it was compressed with or saved as."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from streamcpn.errors import SourceError

CHUNK = 2**16
Progress = Callable[[int], object]
"""Is told how many more bytes of the file, as stored, have been read."""
Chunks = Iterator[bytes]

_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zX": lzma.open,
}
_REFUSED = {
    b"PK\x03\x04": ("a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV"),
    b"\xd0\xcf\x11\xe0": ("a spreadsheet", "save the sheet as CSV"),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "pipe it through zstdcat, and give - as the file"),
    b"PAR1": ("Parquet", "export it as JSON Lines or CSV"),
    b"Obj\x01": ("an Avro container", "export it as JSON Lines"),
    b"\xac\xed\x00\x05": ("Java serialisation", "save the Sniffer's message list, not its snapshot"),
}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]{1,20})["']""")


class DamagedFileError(Exception):
    """Reading cannot go on. What came before is good."""


class _Joined(io.RawIOBase):
    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(filter(None, self._chunks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def as_stream(chunks: Chunks) -> io.BufferedReader:
    return io.BufferedReader(_Joined(chunks), CHUNK)


def peek(chunks: Chunks, enough: Callable[[bytes], bool]) -> tuple[bytes, Chunks]:
    """The start, and all of the input again. Reads no more than it must, since a pipe may be live."""
    head = b""
    try:
        for chunk in chunks:
            head += chunk
            if len(head) >= CHUNK or enough(head):
                break
    except DamagedFileError as error:
        return head, _then_failing(head, error)
    return head, chain([head], chunks)


def _then_failing(head: bytes, error: DamagedFileError) -> Chunks:
    yield head
    raise error


@contextmanager
def open_input(path: Path | str, progress: Progress | None = None) -> Iterator[Chunks]:
    """Raises SourceError if it cannot be opened; the chunks raise DamagedFileError."""
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if str(path) == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise SourceError(f"cannot be read: {error.strerror}", str(path)) from None
        head, chunks = peek(_read(file, progress), lambda head: len(head) >= 4)
        for magic, unpack in _UNPACKERS.items():
            if head.startswith(magic):
                head, chunks = peek(_read(unpack(as_stream(chunks)), None), lambda head: len(head) >= 4)
                break
        if refused := _REFUSED.get(head[:4]):
            raise SourceError(f"this is {refused[0]}, not text", str(path), hint=refused[1])
        yield _as_utf8(head, chunks)


def _read(file: Any, progress: Progress | None) -> Chunks:
    try:
        while chunk := file.read1(CHUNK):
            if progress:
                progress(len(chunk))
            yield chunk
    except EOFError:
        raise DamagedFileError("the compressed file is cut short") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise DamagedFileError(f"the rest of the file cannot be read: {error}") from None


def _as_utf8(head: bytes, chunks: Chunks) -> Chunks:
    if encoding := _encoding_of(head):
        chunks = _transcoded(chunks, encoding)
    head, chunks = peek(chunks, lambda head: b"\n" in head)
    chunks = chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks)
    if b"\r" in head and b"\n" not in head:
        return (chunk.replace(b"\r", b"\n") for chunk in chunks)
    return chunks


def _encoding_of(head: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if re.match(rb"([^\0]\0){2}", head):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){2}", head):
        return "utf-16-be"
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if (declared := _DECLARED.match(head)) and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _transcoded(chunks: Chunks, encoding: str) -> Chunks:
    try:
        "".encode(encoding)  # Refuses codecs that are no text encodings, such as zlib.
        for text in codecs.iterdecode(chunks, encoding, errors="replace"):
            yield text.encode()
    except (LookupError, UnicodeError):
        raise DamagedFileError(f"the file cannot be read as {encoding}") from None
