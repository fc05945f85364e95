"""What a replay reads: files, standard input and topics."""

import os
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from msgspec import structs

from streamcpn.errors import SourceError, StreamCPNError
from streamcpn.net.message import Origin
from streamcpn.replay.history import History
from streamcpn.replay.progress import Progress
from streamcpn.topology.model import DEFAULT_APP_ID, Topology
from streamcpn.wire.files import STANDARD_INPUT, read_file
from streamcpn.wire.raw import Unreadable

if TYPE_CHECKING:
    from streamcpn.broker.connection import Connection
    from streamcpn.replay.topic_history import Topics

KAFKA = "kafka://"
_REASONS = 5
Source = str | Path


class Sources:
    """Takes the topics' end offsets at once, so that every reading gives the same records."""

    def __init__(
        self,
        names: Source | Iterable[Source],
        topology: Topology,
        connection: "Connection | None" = None,
        app_id: str = DEFAULT_APP_ID,
        also: Topology | None = None,
    ) -> None:
        """`also` is a second topology that will read them."""
        given = [names] if isinstance(names, str | Path) else names
        self.names = list(dict.fromkeys(map(str, given)))
        if not self.names:
            raise StreamCPNError("there is nothing to replay: give a file, - or kafka://HOST:PORT/TOPIC")
        self._files = [name for name in self.names if not name.startswith(KAFKA)]
        self._copies: dict[str, str] = {}
        self._topics: Topics | None = None
        if urls := [name for name in self.names if name.startswith(KAFKA)]:
            # Kafka's client is slow to import, and files have no need of it.
            from streamcpn.replay import topic_history

            self._topics = topic_history.Topics(urls, [topology, also or topology], connection, app_id)

    def keep_pipes(self, stack: ExitStack) -> None:
        """Copy what can be read only once, for as long as the stack is open."""
        for name in self._files:
            if name == "-" or Path(name).is_fifo():
                copy = Path(stack.enter_context(TemporaryDirectory(prefix="streamcpn-")), "input")
                try:
                    with (
                        copy.open("wb") as file,
                        open(0 if name == "-" else name, "rb", closefd=name != "-") as pipe,
                    ):
                        shutil.copyfileobj(pipe, file)
                except OSError as error:
                    raise SourceError(f"cannot be copied to {copy}: {error.strerror}", name) from error
                self._copies[name] = str(copy)

    def fill(self, history: History, topology: Topology, progress: Progress) -> None:
        """Raises StreamCPNError if a source cannot be opened, or holds nothing that can be read."""
        untimed = []
        for name in self._files:
            if self._read(name, history, topology, progress):
                untimed.append(name)
        window = history.window
        # A topic's offsets tell whether it is whole. Files that begin inside the window may be an excerpt.
        if window.start is not None and history.first is not None and history.first >= window.start:
            history.lacks(window.start)
        if self._topics:
            self._topics.fill(history, topology, progress, alone=not self._files)
        elif not history.read:
            raise StreamCPNError(f"{history.notes[0]}, so nothing was judged")
        if untimed and history.untimed < history.read:
            raise SourceError(
                "has no times, so it cannot be merged with sources that have",
                untimed[0],
                hint="replay it alone",
            )
        if untimed and (window.start is not None or window.until is not None):
            raise SourceError("has no times, so --from and --until cannot apply to it", untimed[0])

    def _read(self, name: str, history: History, topology: Topology, progress: Progress) -> bool:
        """Says whether the file has messages but no times."""
        path, shown = self._copies.get(name, name), STANDARD_INPUT if name == "-" else name
        progress.begin(f"Reading {shown}", os.path.getsize(path) if os.path.isfile(path) else None, "bytes")
        before, unread_before, timed = history.read, history.unread_count, False
        # Without times, one file comes after another.
        later_by = before if history.untimed == before else 0
        for item in read_file(path, topology, progress.advance):
            if isinstance(item, Unreadable):
                item = item if path == name else structs.replace(item, origin=Origin(shown, item.origin.line))
                history.add_unread(item)
                continue
            if path != name:
                item.origin = structs.replace(item.origin, file=shown)
            timed |= item.timed
            item.time += 0 if timed else later_by
            history.add(item)
        if history.read == before:
            if history.unread_count > unread_before:
                raise nothing_readable(shown, islice(history.unread, unread_before, None))
            history.notes.append(f"{shown} is empty, or the topology's filter passes over all of it")
        return history.read > before and not timed


def place(origin: Origin) -> str:
    """As `log.jsonl:12` or `orders[3]@1041`."""
    if origin.file is not None:
        return origin.file if origin.line is None else f"{origin.file}:{origin.line}"
    return "" if origin.topic is None else f"{origin.topic}[{origin.partition}]@{origin.offset}"


def nothing_readable(source: str, unread: Iterable[Unreadable]) -> StreamCPNError:
    """Shows the first place of each of the first few reasons."""
    count, firsts = 0, dict[str, Origin]()
    for each in unread:
        count += 1
        if len(firsts) < _REASONS:
            firsts.setdefault(each.reason, each.origin)
    records = "its one record could not" if count == 1 else f"none of its {count:,} records could"
    return StreamCPNError(
        f"{source}: {records} be read\n"
        + "".join(f"  {place(origin)}: {reason}\n" for reason, origin in firsts.items())
        + "  hint: name the traffic's topology with -t; `streamcpn init` proposes one from a sample"
    )
