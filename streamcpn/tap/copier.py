"""Cuts the traffic into lines and hands them to a sink, from a thread of its own so that nobody waits."""

import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Protocol

from streamcpn.tap.envelope import Line

MOST_WAITING_BYTES = 64 * 1024 * 1024
_LINE_OVERHEAD = 200


class Sink(Protocol):
    name: str

    def write(self, line: Line, done: Callable[[Exception | None], None]) -> None:
        """May block for ever. Calls `done`, from any thread, once the line is stored or refused."""


class Copier:
    """Keeps lines in order while its sink is slow or down, and counts those it had no room for."""

    def __init__(self, sink: Sink, warn: Callable[[str], None], room: int = MOST_WAITING_BYTES) -> None:
        self._sink = sink
        self._warn = warn
        self._room = room
        self._queue: SimpleQueue[Line] = SimpleQueue()
        self._changed = threading.Condition()
        self._waiting = self._lost = 0
        threading.Thread(target=self._work, daemon=True).start()

    def add(self, line: Line) -> None:
        """Never blocks."""
        with self._changed:
            if _weight(line) > self._room:
                self._lost += 1
                return
            self._room -= _weight(line)
            self._waiting += 1
            self._queue.put(line)

    def finish(self, patience: float) -> None:
        """Wait at most `patience` seconds for the sink, and own up to whatever it did not get."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting, patience)
            missing = self._lost + self._waiting
        if missing:
            count = "1 message was" if missing == 1 else f"{missing:,} messages were"
            self._warn(f"{count} not copied to {self._sink.name}")

    def _work(self) -> None:
        while True:
            self._write(self._queue.get())

    def _write(self, line: Line) -> None:
        def done(error: Exception | None) -> None:
            if error and not self._lost:
                self._warn(f"cannot copy to {self._sink.name}: {error}")
            with self._changed:
                self._lost += error is not None
                self._room += _weight(line)
                self._waiting -= 1
                self._changed.notify_all()

        try:
            self._sink.write(line, done)
        except Exception as error:
            done(error)


def _weight(line: Line) -> int:
    return len(line.data) + _LINE_OVERHEAD


class Session:
    """Stamps the lines of both directions from one clock, which always moves forward."""

    def __init__(self, name: str, copiers: list[Copier], longest_line: int = MOST_WAITING_BYTES) -> None:
        self._name = name
        self._copiers = copiers
        self._longest_line = longest_line
        self._lock = threading.Lock()
        self._last_time = 0

    def listener(self, sender: str, receiver: str) -> Callable[[bytes], None]:
        """Takes one direction's bytes in chunks of any size, and an empty chunk at their end."""
        partial = bytearray()

        def hear(chunk: bytes) -> None:
            *ends, rest = (chunk or b"\n").split(b"\n")
            for end in ends:
                partial.extend(end)
                if partial and not partial.isspace():
                    self._add(bytes(partial), sender, receiver)
                partial.clear()
            # A longer line fits no copier, so its start is enough to have it counted as lost.
            if len(partial) <= self._longest_line:
                partial.extend(rest)

        return hear

    def _add(self, data: bytes, sender: str, receiver: str) -> None:
        with self._lock:
            self._last_time = max(self._last_time + 1, time.time_ns() // 1_000)
            for copier in self._copiers:
                copier.add(Line(data, self._last_time, self._name, sender, receiver))
