"""A request's query string, checked. Every mistake is a 400 that names the parameter."""

from collections.abc import Callable, Collection
from typing import TypeVar, get_args

from aiohttp import web

from streamcpn.monitor.verdicts import Status
from streamcpn.net.model import Severity
from streamcpn.times import DAY, parse_duration, parse_time
from streamcpn.web.history.lists import LARGEST_PAGE, PAGE_SIZE, Selection

T = TypeVar("T")
_LONGEST_SEARCH = 300
_PAGING = ("cursor", "limit")
_COMMON = (*_PAGING, "protocol", "q", "agent", "from", "until")


class Parameters:
    def __init__(self, request: web.Request, *known: str) -> None:
        self._query = request.query
        for name in self._query:
            if name not in known:
                raise web.HTTPBadRequest(
                    text=f"{name!r} is not a parameter here; there are: {', '.join(known) or 'none'}"
                )

    def text(self, name: str) -> str | None:
        return self._query.get(name) or None

    def required(self, name: str) -> str:
        if name not in self._query:
            raise web.HTTPBadRequest(text=f"the parameter {name} is missing")
        return self._query[name]

    def parsed(self, name: str, parse: Callable[[str], T], wanted: str) -> T | None:
        try:
            return None if (text := self.text(name)) is None else parse(text)
        except (ValueError, OverflowError):
            raise web.HTTPBadRequest(text=f"{name} must be {wanted}") from None

    def among(self, name: str, values: Collection[str]) -> str | None:
        return self.parsed(name, lambda text: _within(text, values), f"one of {', '.join(values)}")


def window_length(asked: Parameters) -> int | None:
    def parse(text: str) -> int | None:
        return None if text == "all" else _within(parse_duration(text), range(1, 3_650 * DAY))

    return asked.parsed("range", parse, "all, or a duration like 15m or 7d of under ten years")


def violation_selection(request: web.Request) -> Selection:
    asked = Parameters(request, *_COMMON, "kind", "severity", "place")
    return _selection(asked, asked.text("kind"), asked.among("severity", get_args(Severity)))


def conversation_selection(request: web.Request) -> Selection:
    asked = Parameters(request, *_COMMON, "status", "verdict")
    return _selection(
        asked,
        asked.among("status", get_args(Status)),
        asked.among("verdict", ("errors", "warnings", "clean")),
    )


def paging(request: web.Request) -> Selection:
    return _selection(Parameters(request, *_PAGING), None, None)


def _selection(asked: Parameters, sort: str | None, grade: str | None) -> Selection:
    if len(asked.text("q") or "") > _LONGEST_SEARCH:
        raise web.HTTPBadRequest(text=f"q may have at most {_LONGEST_SEARCH} characters")
    a_time, sizes = "an ISO 8601 time like 2026-01-05T10:00:00Z", range(1, LARGEST_PAGE + 1)
    return Selection(
        protocol=asked.text("protocol"),
        sort=sort,
        grade=grade,
        text=asked.text("q"),
        agent=asked.text("agent"),
        place=asked.text("place"),
        since=asked.parsed("from", parse_time, a_time),
        until=asked.parsed("until", parse_time, a_time),
        cursor=asked.parsed(
            "cursor", lambda text: _within(int(text), range(-(2**63), 2**63)), "a page's `next`"
        ),
        limit=asked.parsed("limit", lambda text: _within(int(text), sizes), f"from 1 to {LARGEST_PAGE}")
        or PAGE_SIZE,
    )


def _within(value: T, allowed: Collection[T]) -> T:
    if value not in allowed:
        raise ValueError(value)
    return value
