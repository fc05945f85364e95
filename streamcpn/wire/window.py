"""A bounded view of a stream, for formats whose records span lines."""

import re

from streamcpn.net.message import Origin
from streamcpn.wire.opening import CHUNK, Chunks, DamagedFileError
from streamcpn.wire.raw import MOST_RECORD_BYTES

TOO_LONG = f"a record is longer than {MOST_RECORD_BYTES // 2**20} MiB, or is never closed"
_SPACE = re.compile(rb"\s*")


class Window:
    """`data[start:]` has been read and not yet taken."""

    def __init__(self, chunks: Chunks, file: str) -> None:
        self._chunks = chunks
        self._file = file
        self._damage: DamagedFileError | None = None
        self.data = b""
        self.start = 0
        self.line = 1

    @property
    def origin(self) -> Origin:
        return Origin(self._file, self.line)

    def grow(self) -> bool:
        """False at the end of the input. It at least doubles the view, so that rescanning stays linear."""
        parts, size = [self.data[self.start :]], len(self.data) - self.start
        if size > MOST_RECORD_BYTES:
            raise DamagedFileError(f"{TOO_LONG}; the rest of the file was not read")
        wanted = max(size, 1) if size > CHUNK else 1
        try:
            while wanted > 0 and (chunk := next(self._chunks, None)) is not None:
                parts.append(chunk)
                wanted -= len(chunk)
        except DamagedFileError as error:
            self._damage = error
        data = b"".join(parts)
        if len(data) > size:
            self.data, self.start = data, 0
        elif self._damage:
            raise self._damage
        return len(data) > size

    def take(self, end: int) -> bytes:
        taken, self.start = self.data[self.start : end], end
        self.line += taken.count(b"\n")
        return taken

    def skip(self, blank: re.Pattern[bytes] = _SPACE) -> bool:
        """False if nothing else is left."""
        while True:
            found = blank.match(self.data, self.start)
            self.take(found.end() if found else self.start)
            if self.start < len(self.data):
                return True
            if not self.grow():
                return False

    def until(self, pattern: re.Pattern[bytes]) -> int:
        """Where the next match ends, or else the input."""
        while not (found := pattern.search(self.data, self.start)):
            if not self.grow():
                return len(self.data)
        return found.end()
