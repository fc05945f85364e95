"""The options that `replay`, `explain` and `compare` share."""

import re
import time
from enum import StrEnum
from typing import Annotated

import typer

from streamcpn.errors import StreamCPNError
from streamcpn.replay import Window
from streamcpn.times import parse_duration, parse_time

_AGO = re.compile(r"-(?P<before>.*[a-z])|(?P<ago>.+?)\s+ago")
_TIME = "Time"


class Output(StrEnum):
    text = "text"
    jsonl = "jsonl"


SourceNames = Annotated[
    list[str],
    typer.Argument(metavar="SOURCE...", help="Files, - for standard input, or kafka://HOST:PORT/TOPIC."),
]
From = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Report from this time on: 2026-01-05T10:00Z, an epoch count, or '2h ago'. UTC unless it says.",
        rich_help_panel=_TIME,
    ),
]
Until = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Stop the clock here, not at the last message.", rich_help_panel=_TIME),
]
Finalize = Annotated[
    bool,
    typer.Option(
        "--finalize", help="The input is all there will ever be: run the clock out.", rich_help_panel=_TIME
    ),
]
LookBack = Annotated[
    str | None,
    typer.Option(
        metavar="DURATION",
        help="How long before --from to read topics, to learn how their conversations began. "
        "By default the idle limit plus the retention.",
        rich_help_panel=_TIME,
    ),
]


def window_of(start: str | None, until: str | None, finalize: bool, look_back: str | None) -> Window:
    now = time.time_ns() // 1000
    try:
        back = None if look_back is None else parse_duration(look_back)
    except ValueError as error:
        raise StreamCPNError(f"--look-back: {error}") from error
    return Window(_moment("--from", start, now), _moment("--until", until, now), finalize, back)


def _moment(flag: str, text: str | None, now: int) -> int | None:
    if text is None:
        return None
    try:
        if text == "now":
            return now
        if found := _AGO.fullmatch(text):
            return max(0, now - parse_duration(found["before"] or found["ago"]))
        return parse_time(text)
    except ValueError as error:
        raise StreamCPNError(
            f"{flag}: {error}\n  hint: write it like 2026-01-05T10:00Z or '2h ago'"
        ) from error
