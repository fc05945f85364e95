"""XES event logs. Each event becomes a JSON object with the names that it would have in CSV."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.parsers import expat

import msgspec

from streamcpn.net.message import Origin
from streamcpn.times import TimeError, format_time, parse_time
from streamcpn.wire.acl_xml import NO_ENTITIES
from streamcpn.wire.opening import Chunks, DamagedFileError
from streamcpn.wire.raw import MOST_RECORD_BYTES, RawRecord, Unreadable
from streamcpn.wire.slots import CASE, EVENT_TIME
from streamcpn.wire.values import MOST_DEPTH, TOO_DEEP, storable
from streamcpn.wire.window import TOO_LONG

_Event = tuple[dict[str, Any], Origin]
_TYPES = {"int": int, "float": float, "boolean": lambda text: text.lower() in ("true", "1")}


def read_xes(chunks: Chunks, file: str) -> Iterator[RawRecord | Unreadable]:
    log, started = _Log(file), False
    try:
        for chunk in chunks:
            # A declaration must stand first, but editors leave blank lines above it.
            chunk = chunk if started else chunk.lstrip()
            started = started or bool(chunk)
            log.feed(chunk)
            yield from log.take()
        log.parser.Parse(b"", True)
    except (expat.ExpatError, DamagedFileError) as error:
        yield from log.take()
        cause = f"not XML: {expat.ErrorString(error.code)}" if isinstance(error, expat.ExpatError) else error
        reason = f"{cause}; the trace under way and the rest of the file were not read"
        yield Unreadable(reason, log.origin)
    yield from log.take()


class _Log:
    def __init__(self, file: str) -> None:
        self._file = file
        self._open: list[str] = []
        self._trace: _Event = ({}, Origin())
        self._events: list[_Event] = []
        self._done: list[RawRecord | Unreadable] = []
        self._names: Counter[str] = Counter()
        self._since_tag = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = _refuse_entities

    @property
    def origin(self) -> Origin:
        return Origin(self._file, self.parser.CurrentLineNumber)

    def feed(self, chunk: bytes) -> None:
        self._since_tag += len(chunk)
        if self._since_tag > MOST_RECORD_BYTES:
            raise DamagedFileError(TOO_LONG)
        self.parser.Parse(chunk)

    def take(self) -> list[RawRecord | Unreadable]:
        done, self._done = self._done, []
        return done

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, within = name.rpartition(":")[2], self._open[1:]
        self._open.append(tag)
        self._since_tag = 0
        if len(within) > MOST_DEPTH:
            raise DamagedFileError(TOO_DEEP)
        if tag == "trace" and not within:
            self._trace = ({}, self.origin)
        elif tag == "event" and within == ["trace"]:
            self._events.append(({}, self.origin))
        elif tag == "event" and not within:
            self._done.append(Unreadable("an event outside any trace", self.origin))
        elif "key" in attributes and "value" in attributes:
            if within == ["trace"]:
                self._trace[0][f"case:{attributes['key']}"] = _typed(tag, attributes["value"])
            elif within == ["trace", "event"]:
                self._events[-1][0][attributes["key"]] = _typed(tag, attributes["value"])

    def _end(self, name: str) -> None:
        if self._open.pop() != "trace" or len(self._open) != 1:
            return
        (case, origin), events, self._events = self._trace, self._events, []
        if not events:
            self._done.append(Unreadable("the trace has no events, so it cannot be judged", origin))
        # Each trace is a case of its own, whatever it is called.
        title = str(case.get(CASE, "")).strip() or "trace"
        while self._names[title]:
            self._names[title] += 1
            title = f"{title} #{self._names[title]}"
        self._names[title], case[CASE] = 1, title
        _keep_order([event for event, _ in events])
        self._done += (RawRecord(msgspec.json.encode(event | case), origin=at) for event, at in events)


def _refuse_entities(*declaration: object) -> None:
    raise DamagedFileError(NO_ENTITIES)


def _typed(tag: str, text: str) -> Any:
    with suppress(KeyError, ValueError):
        return storable(_TYPES[tag](text))  # type: ignore[operator]
    return text


def _keep_order(events: list[dict[str, Any]]) -> None:
    """A trace's order is its order: an event with no time, or an earlier one, takes the last one's."""
    times: dict[int, int] = {}
    for index, event in enumerate(events):
        with suppress(KeyError, TimeError):
            times[index] = parse_time(event[EVENT_TIME])
    if not times:
        return
    latest = next(iter(times.values()))
    for index, event in enumerate(events):
        if EVENT_TIME not in event or times.get(index, latest) < latest:
            event[EVENT_TIME] = format_time(latest)
        latest = max(latest, times.get(index, latest))
