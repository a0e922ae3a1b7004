"""Daily totals, spread over the day by the shares in a file."""

import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables import account, limits
from jaxstaff.tables.calendars import weekday_numbers
from jaxstaff.tables.counts import Counts, weekdays
from jaxstaff.tables.numbers import read_numbers
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.sources import open_sheet
from jaxstaff.tables.times import read_clock


class Shape(NamedTuple):
    """The `shares` of each weekday's arrivals, of shape (7, slots), in slots of `interval` seconds from `start`."""

    shares: NDArray[np.float64]
    start: int
    interval: int


def read_shape(source: Any) -> Shape:
    """The shape in a table with the columns `start` and `share`, and perhaps `day`."""
    # The shape's rows are not the history's.
    with account.keeping():
        sheet = open_sheet(source, None)
    columns = {name.lower(): name for name in sheet.frame.columns}
    if not {"start", "share"} <= set(columns):
        raise InputError(
            f"The --shape file {sheet.title} needs the columns start and share, and perhaps day; it has "
            f"{notices.some(sheet.frame.columns, 8)}."
        )
    second = read_clock(sheet, columns["start"], False, None)["second"].to_numpy().astype(np.int64)
    starts = np.unique(second)
    interval = int(np.diff(starts).min()) if len(starts) > 1 else 0
    if not interval or interval % 60 or units.DAY % interval or (np.diff(starts) % interval).any():
        raise InputError(
            f"The starts in the --shape file {sheet.title} must be two or more, at a step that divides a day."
        )
    sheet.refuse(pl.Series(second >= units.DAY), columns["start"], "is the end of the day, and no start")
    shares = np.full((7, (starts[-1] - starts[0]) // interval + 1), np.nan)
    days = sheet.frame[columns["day"]].cast(pl.String).fill_null("all") if "day" in columns else ["all"] * len(second)
    for row, (day, share) in enumerate(zip(days, _shares(sheet, columns["share"]), strict=True)):
        cells = weekday_numbers(day, f"{sheet.place(row)}: the day"), (second[row] - starts[0]) // interval
        if not np.isnan(shares[cells]).all():
            raise InputError(f"{sheet.place(row)} gives a second share for {units.clock(second[row])}.")
        shares[cells] = share
    sums = np.nansum(shares, 1, keepdims=True)
    if len(odd := sums[(sums > 0) & (np.abs(sums - 1) > 0.02) & (np.abs(sums - 100) > 2)]):
        notices.warn(f"A day's shares in {sheet.title} add up to {odd[0]:g}; they are scaled to add up to 1.")
    return Shape(np.nan_to_num(shares) / np.where(sums > 0, sums, 1), int(starts[0]), interval)


def _shares(sheet: Sheet, column: str) -> pl.Series:
    """The shares, as fractions or as percentages."""
    values = sheet.frame[column]
    percent = values.cast(pl.String).str.ends_with("%")
    if values.dtype == pl.String:
        values = values.str.strip_chars_end("% ").str.replace(",", ".")
    shares = read_numbers(replace(sheet, frame=sheet.frame.with_columns(values)), column, ".", "share")
    sheet.refuse(shares.is_null(), column, "is not a share")
    return shares / (1 + 99 * percent.cast(pl.Float64))


def spread_over_day(totals: Counts, shape: Shape) -> Counts:
    """One count a day as its shares in each slot."""
    assert totals.dates is not None
    shares = shape.shares[weekdays(totals.dates)]
    if (unshaped := (shares.sum(1) == 0) & (totals.values[..., 0] > 0).any(0)).any():
        day = units.WEEKDAYS[weekdays(totals.dates)[unshaped][0]]
        raise InputError(f"The --shape file has no shares for {day}, which has arrivals; add them, or give --days.")
    limits.check(limits.CELLS, float(totals.values.size) * shares.shape[1], "Use longer slots in the --shape file.")
    notices.warn(
        "Daily totals are spread by --shape. The plan allows for chance and for how whole days vary, but not for "
        "days that depart from the shape."
    )
    values = totals.values * shares
    handle = None if totals._handle_time is None else np.broadcast_to(totals._handle_time, values.shape).copy()
    return replace(totals, values=values, interval=shape.interval, start=shape.start, _handle_time=handle, _shaped=True)


def with_chance(counts: Counts) -> Counts:
    """Shaped totals as counts that such days could have had. Any other history is returned as it is.

    Given a day's total, Poisson arrivals fall into its slots as a multinomial draw. The drawn history so has the real
    days' variation and, within a day, that of chance, and every model and replay can take it as it takes real counts.
    Each series has its own fixed seed.
    """
    if not counts._shaped:
        return counts
    whole = counts._with_holidays and with_chance(counts._with_holidays)
    expected = np.nan_to_num(counts.values)
    totals = expected.sum(2, keepdims=True)
    shares = expected / np.where(totals > 0, totals, 1)
    drawn = np.empty_like(expected)
    for row, name in enumerate(counts.series):
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        drawn[row] = rng.multinomial(np.round(totals[row, :, 0]).astype(np.int64), shares[row])
    values = np.where(np.isnan(counts.values), np.nan, drawn)
    return replace(counts, values=values, _expected=counts.values, _shaped=False, _with_holidays=whole)
