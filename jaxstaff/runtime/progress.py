"""Progress on standard error, when that is a terminal: bars of series, and a spinner while compiling."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from jaxstaff.common.notices import logger

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_COMPILING = "Compiling a kernel"


class _Display:
    """The lines in progress. Threads share one display, which lasts as long as it has a line."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lines: Progress | None = None

    def add(self, label: str, total: int | None) -> "tuple[Progress, TaskID]":
        with self._lock:
            if self._lines is None:
                self._lines = _new_lines()
                self._lines.start()
            return self._lines, self._lines.add_task(label, total=total)

    def remove(self, line: "TaskID") -> None:
        with self._lock:
            assert self._lines is not None
            self._lines.remove_task(line)
            if not self._lines.tasks:
                self._lines.stop()
                self._lines = None


def _new_lines() -> "Progress":
    # Rich is slow to import, and most runs of a script have no terminal.
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn

    count = TaskProgressColumn("{task.completed:,.0f}/{task.total:,.0f} series")
    columns = (SpinnerColumn(), "{task.description}", BarColumn(), count, TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


_display = _Display()


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Show a bar of `total` series, or of unknown length, and give the function that advances it.

    Setting the `jaxstaff` logger's level to WARNING or above hides it, as `--quiet` does.
    """
    if logger.level >= logging.WARNING or not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    lines, line = _display.add(label, total)
    try:
        yield lambda done: lines.advance(line, done)
    finally:
        _display.remove(line)


@contextmanager
def compiling() -> Iterator[None]:
    """Show that a kernel is being compiled."""
    with progress(_COMPILING, None):
        yield
