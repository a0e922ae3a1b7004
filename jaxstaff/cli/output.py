"""The main table to standard output; notices to standard error."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from jaxstaff.common.errors import InputError
from jaxstaff.common.notices import logger

if TYPE_CHECKING:
    import polars as pl

FORMATS = ("table", "csv", "json")


class _Printer(logging.Handler):
    """Prints each message once, to whatever standard error is at the time."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if message not in self.said:
            self.said.add(message)
            print(message, file=sys.stderr)


@contextmanager
def notices(*, quiet: bool) -> Iterator[None]:
    """Print notices while the block runs."""
    printer, level = _Printer(), logger.level
    logger.addHandler(printer)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(printer)
        logger.setLevel(level)


def show(table: "pl.DataFrame", form: str | None, brief: int | None) -> None:
    """Print `table`: aligned on a terminal and CSV when piped, unless `form` chooses."""
    from jaxstaff.tables.write import as_csv, as_json

    if form is None and sys.stdout.isatty() and brief and table.width > brief:
        print(f"--format table, csv or json gives {table.width - brief} more columns.", file=sys.stderr)
        table = table[:, :brief]
    form = form or ("table" if sys.stdout.isatty() else "csv")
    try:
        sys.stdout.write({"table": aligned, "csv": as_csv, "json": as_json}[form](table))
        sys.stdout.flush()
    except OSError as error:
        # Python flushes again at exit, which must not fail a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot write the table: {error.strerror}.") from None


def aligned(table: "pl.DataFrame") -> str:
    """Columns padded to one width, numbers rounded for reading, and wholly empty columns left out."""
    columns = []
    for column in table:
        if len(column) and column.null_count() == len(column):
            continue
        cells = [column.name, *_cells(column)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if column.dtype.is_numeric() else cell.ljust(width) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _cells(column: "pl.Series") -> list[str]:
    if not column.dtype.is_float():
        return ["" if value is None else "".join(filter(str.isprintable, str(value))) for value in column]
    sizes = [abs(value) for value in column if value]
    largest = max(sizes, default=1)
    tiny = largest < 0.005 or (largest < 1 and min(sizes, default=1) < 5e-5)
    style = ".1f" if largest >= 1000 else ".2f" if largest >= 10 else ".3g" if tiny else ".4f"
    return ["" if value is None else format(value, style) for value in column]
