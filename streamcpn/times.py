"""Times and durations, as whole microseconds. Times count from 1970, UTC."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

MILLISECOND = 1_000
SECOND = 1_000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
LAST_TIME = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND, "us": 1}
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|us|d|h|m|s)\s*")


def parse_time(value: object) -> int:
    """Read an ISO 8601 time; one without a zone is UTC. Raises ValueError with the cause."""
    if not isinstance(value, str):
        raise ValueError(f"{value!r} is not a time")
    moment = datetime.fromisoformat(value)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MICROSECOND


def format_time(time: int) -> str:
    """As `2026-01-05T10:00:02.000Z`, with microseconds only where there are any."""
    moment = _EPOCH + timedelta(microseconds=min(time, LAST_TIME))
    precision = "microseconds" if moment.microsecond % MILLISECOND else "milliseconds"
    return moment.replace(tzinfo=None).isoformat(timespec=precision) + "Z"


def format_clock(time: int) -> str:
    """As `10:00:02` or `10:00:02.150`."""
    return format_time(time)[11:-1].removesuffix(".000")


def parse_duration(text: str) -> int:
    """Read `500ms`, `1.5s` or `1h 30m`. Raises ValueError with the cause."""
    if not text.strip() or _DURATION_PART.sub("", text.strip()):
        raise ValueError(f"{text!r} is not a duration; write it like 500ms, 5s, 10m, 1h or 7d")
    return sum(int(Decimal(number) * _UNITS[unit]) for number, unit in _DURATION_PART.findall(text))


def format_duration(duration: int) -> str:
    """In the largest unit that loses nothing."""
    if not duration:
        return "0s"
    unit = next(unit for unit, size in _UNITS.items() if duration % size == 0)
    return f"{duration // _UNITS[unit]}{unit}"
