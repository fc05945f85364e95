"""The worker's log: its own few lines, as text or JSON. The libraries speak only at the level `debug`."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from streamcpn.errors import StreamCPNError
from streamcpn.terminal import printable
from streamcpn.times import MILLISECOND, format_time

COULD_NOT_RUN = 2


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        lines = [f"{_time(record)} {record.levelname.lower()}: {record.getMessage()}"]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        return "\n".join(map(printable, lines))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        entry["message"] = record.getMessage()
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return msgspec.json.encode(
            {k: v.encode(errors="replace").decode() for k, v in entry.items()}
        ).decode()


@contextmanager
def logging_to_stderr(level: str, as_json: bool) -> Iterator[None]:
    """With JSON, an error that ends the worker is a line of JSON too."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Json() if as_json else _Text())
    # Never DEBUG for the clients: they would log every request, and a SASL request holds the password.
    libraries = logging.INFO if level == "debug" else logging.CRITICAL
    handler.addFilter(lambda record: _is_ours(record) or record.levelno >= libraries)
    logging.basicConfig(level=libraries, handlers=[handler])
    logging.getLogger("streamcpn").setLevel(level.upper())
    logging.captureWarnings(True)
    try:
        yield
    except StreamCPNError as error:
        if not as_json:
            raise
        logging.getLogger(__name__).critical("%s", error)
        sys.exit(COULD_NOT_RUN)


def _is_ours(record: logging.LogRecord) -> bool:
    """Faust's classes log under the module that subclasses them."""
    return record.name.startswith("streamcpn.") and not record.name.endswith(".internals")


def _time(record: logging.LogRecord) -> str:
    return format_time(int(record.created * 1000) * MILLISECOND)
