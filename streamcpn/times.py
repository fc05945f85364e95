"""Times and durations, as whole microseconds. Times count from 1970, UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache

MILLISECOND = 1_000
SECOND = 1_000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
FIRST_TIME = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
LAST_TIME = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
_WHOLE_MILLISECONDS = {count * MILLISECOND: f".{count:03}Z" for count in range(1000)}
_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND, "us": 1}
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|us|d|h|m|s)\s*")
_NO_TIME = "is not a time; write it like 2026-01-05T10:00:02Z, or as seconds or milliseconds since 1970"
_COUNT = re.compile(r"-?[0-9]{1,24}(\.[0-9]{0,24})?([eE][+-]?[0-9]{1,2})?")
# Each unit takes the counts that it puts between 1973 and 5138; all smaller ones are seconds.
_COUNT_UNITS = ((10**11, SECOND), (10**14, MILLISECOND), (10**17, 1))
_PACKED_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\d{3})?)?)?")
_ROUNDED = re.compile(r"\d\.\d{1,5}E\+\d\d")
_FIPA = re.compile(r"([+-]?)(\d{4})(\d\d)(\d\d)[TZ](\d\d)(\d\d)(\d\d)(\d{3})?[A-Za-z]?", re.ASCII)
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[./-]\d\d?[./-]\d\d")
_YEAR_FIRST = re.compile(
    r"(\d{4})[./-](\d\d?)[./-](\d\d?)"
    r"(?:[Tt ] *(\d\d?)(:[\d:.,]+) ?(?:[Zz]|UTC|GMT|([+-][\d:]+)(?: UTC)?)?(?:\[[\w/+-]+\])?)?"
)


class TimeError(ValueError):
    """Its `cause` does not quote the value, which may have to stay out of the output."""

    def __init__(self, value: object, cause: str) -> None:
        self.cause = cause
        super().__init__(f"{repr(value)[:80]} {cause}")


def parse_time(value: object, base: int | None = None) -> int:
    """Read ISO 8601, FIPA's form, or a count since 1970 in s, ms, us or ns. Without a zone it is UTC.

    FIPA's relative times count from `base`. Raises TimeError with the cause.
    """
    if isinstance(value, str):
        time = _from_text(value, base)
    elif type(value) is int and 10**12 <= value < 10**13:
        time = value * MILLISECOND  # The commonest count, spared the checks that it always passes.
    elif isinstance(value, datetime):
        time = _from_moment(value)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        time = _from_count(str(value))
    else:
        raise TimeError(value, _NO_TIME)
    if not FIRST_TIME <= time <= LAST_TIME:
        raise TimeError(value, "lies outside the years 1 to 9999")
    return time


def _from_moment(moment: datetime) -> int:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND


def _from_text(value: str, base: int | None) -> int:
    text = value.strip()
    if text[4:5] != "-":
        if _COUNT.fullmatch(text):
            return _from_count(text)
        if fipa := _FIPA.fullmatch(text):
            return _from_fipa(fipa, base)
    try:
        return _from_moment(datetime.fromisoformat(text))
    except ValueError:
        return _from_loose_text(text)


def _from_loose_text(text: str) -> int:
    if _DAY_OR_MONTH_FIRST.match(text):
        raise TimeError(text, "is ambiguous: day and month could be swapped; write it year first")
    if loose := _YEAR_FIRST.fullmatch(text):
        year, month, day, hour, rest, zone = loose.groups()
        clock = f"T{hour:0>2}{rest}{zone or ''}" if hour else ""
        with suppress(ValueError):
            return _from_moment(datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}"))
    raise TimeError(text, _NO_TIME)


def _from_count(text: str) -> int:
    if not _COUNT.fullmatch(text):
        raise TimeError(text, _NO_TIME)
    if _PACKED_DATE.fullmatch(text):
        raise TimeError(
            text, "is ambiguous: it reads as a date and as a count since 1970; write it in ISO 8601"
        )
    if _ROUNDED.fullmatch(text):
        raise TimeError(text, "has lost its last digits, as numbers do in a spreadsheet")
    count = Decimal(text)
    unit = next((unit for below, unit in _COUNT_UNITS if abs(count) < below), Decimal("0.001"))
    return int(count * unit)


def _from_fipa(found: re.Match[str], base: int | None) -> int:
    sign, *digits = found.groups()
    year, month, day, hour, minute, second, milli = (int(each or 0) for each in digits)
    if sign:
        if base is None:
            raise TimeError(found[0], "is relative, and there is no time to count it from")
        span = (year * 365 + month * 30 + day) * DAY + hour * HOUR + minute * MINUTE + second * SECOND
        return base + (span + milli * MILLISECOND) * (1 if sign == "+" else -1)
    try:
        return _from_moment(datetime(year, month, day, hour, minute, second, milli * MILLISECOND))
    except ValueError:
        raise TimeError(found[0], "is not a date of the calendar") from None


def format_time(time: int) -> str:
    """As `2026-01-05T10:00:02.000Z`, with microseconds only where there are any."""
    if not FIRST_TIME <= time <= LAST_TIME:
        time = max(FIRST_TIME, min(time, LAST_TIME))
    fraction = time % SECOND
    return _format_second(time // SECOND) + (_WHOLE_MILLISECONDS.get(fraction) or f".{fraction:06}Z")


@lru_cache(maxsize=4096)
def _format_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat()[:19]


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
