"""A short cut for typed tables in which every series has the same complete grid of times.

Large Parquet data sets are mostly such panels. Their first two series are read in the usual way. If that shows the
rows to be the grid's cells in order, the other series need no more than a check that their times are the same.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import account, grid, limits
from jaxstaff.tables.files.header import TOTAL
from jaxstaff.tables.numbers import LARGEST
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Gridded
from jaxstaff.tables.sheet import Sheet

# A smaller table is read as quickly in the usual way.
FEWEST_ROWS = 100_000


def read_panel(sheet: Sheet, options: ReadOptions, usual: Callable[[Sheet], Gridded]) -> Gridded | None:
    """The counts that reading the sheet in the `usual` way would give; None if it is no plain panel."""
    frame = sheet.frame
    stamps = [column for column in frame if column.dtype == pl.Datetime and not column.null_count()]
    if len(frame) < FEWEST_ROWS or frame.width != 3 or len(stamps) != 1:
        return None
    if any(given is not None for given in (options.where, options.timezone, options.shape)):
        return None
    ticks = stamps[0].to_physical().to_numpy()
    length = int((ticks[1:] == ticks[0]).argmax()) + 1
    if length < 2 or len(frame) % length or not (ticks.reshape(-1, length) == ticks[:length]).all():
        return None
    label, count = sorted(frame.drop(stamps[0].name), key=lambda column: column[:length].n_unique())
    names = _names(label, length)
    if names is None or not count.dtype.is_numeric():
        return None
    values = count.cast(pl.Float64).to_numpy(writable=True)
    if count.count() and not 0 <= count.min() <= count.max() <= LARGEST:  # type: ignore[operator]
        return None

    first = replace(sheet, frame=frame[: 2 * length], places=sheet.places[: 2 * length])
    try:
        with notices.holding() as warnings, account.keeping() as kept:
            found, in_utc, days, _ = usual(first)
    except InputError:
        return None
    same = found.series == tuple(names[:2]) and np.array_equal(found.values.ravel(), values[: 2 * length], True)
    if not same or warnings or kept.left_out or found._log is not None:
        return None
    limits.check(limits.CELLS, len(values), grid.SMALLER)
    account.understood(sheet.title, [text.removeprefix(f"{sheet.title}: ") for text in kept.understood])
    grid.check_names(names)
    if count.dtype.is_float():
        grid.warn_if_fractional(count)
    counts = replace(found, values=values.reshape(len(names), *found.values.shape[1:]), series=tuple(names))
    return Gridded(counts, in_utc, days[:length], copies=len(names))


def _names(label: pl.Series, length: int) -> pl.Series | None:
    """The series' names, if each has one run of `length` rows, and none needs mending or is a total."""
    runs = label.rle().struct.unnest()
    names = runs["value"].cast(pl.String)
    if names.null_count() or not (runs["len"] == length).all() or not names.is_unique().all():
        return None
    return None if names.str.contains(TOTAL).any() or not names.equals(names.str.normalize("NFC")) else names
