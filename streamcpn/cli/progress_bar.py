"""A replay's progress on standard error, if that is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console
from rich.filesize import decimal
from rich.text import Text

from streamcpn.replay.progress import Progress
from streamcpn.terminal import printable

_UPDATES = 1_000
"""Telling rich of every record would cost more than reading it."""


class _Rate(rich.progress.ProgressColumn):
    def render(self, task: rich.progress.Task) -> Text:
        speed, unit = int(task.speed or 0), task.fields["unit"]
        return Text(f"{decimal(speed)}/s" if unit == "bytes" else f"{speed:,} {unit}/s")


class _Bar(Progress):
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display
        self._task = display.add_task("Starting", total=None, unit="bytes")
        self._stride = self._untold = 0

    def begin(self, task: str, total: int | None, unit: str) -> None:
        self._display.remove_task(self._task)
        self._task = self._display.add_task(printable(task), total=total, unit=unit)
        self._stride, self._untold = min((total or 0) // _UPDATES, _UPDATES), 0

    def advance(self, count: int) -> None:
        self._untold += count
        if self._untold > self._stride:
            self._display.advance(self._task, self._untold)
            self._untold = 0


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield Progress()
        return
    columns = (
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        _Rate(),
        rich.progress.TimeRemainingColumn(),
        "left",
    )
    console = Console(stderr=True)
    with rich.progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        yield _Bar(display)
