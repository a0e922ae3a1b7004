"""A progress bar on standard error, when that is a terminal."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

from jaxstaff.common.notices import logger


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show a bar of `total` series, and give the function that advances it.

    Setting the `jaxstaff` logger's level to WARNING or above hides it, as `--quiet` does.
    """
    if logger.level >= logging.WARNING or not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    columns = (SpinnerColumn(), label, BarColumn(), MofNCompleteColumn(), "series", TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)
