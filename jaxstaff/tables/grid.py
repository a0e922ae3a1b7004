"""Records onto the grid of series, days and slots."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY
from jaxstaff.tables import limits
from jaxstaff.tables.counts import CallLog, Counts
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Records
from jaxstaff.tables.repeats import merge_repeats
from jaxstaff.tables.zones import Change

_LOG_SLOT = 1800
_LOG_PART = 600
_CELLS = "cells (series × days × slots)"
_SMALLER = "Use a longer --interval or fewer days, or store it as Parquet, which is read a part at a time."


def distinct_days(records: Records) -> tuple[NDArray[np.datetime64], NDArray[np.int64]]:
    """The dates that have rows, and each row's position among them."""
    day = records.frame["day"].to_numpy()
    first = day.min()
    present = np.bincount(day - first) > 0
    return (np.flatnonzero(present) + first).astype("datetime64[D]"), (np.cumsum(present) - 1)[day - first]


def _series(records: Records) -> tuple[tuple[str, ...], NDArray[np.int64]]:
    """The series in order of first appearance, and each row's position among them."""
    runs = records.frame["series"].rle().struct.unnest()
    names = runs["value"].unique(maintain_order=True)
    limits.check("series", len(names), "Is --series the right column?")
    plain = names.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" .")
    if len(alike := names.filter(plain.is_duplicated())):
        notices.warn(f"The series {notices.some(list(map(repr, alike)))} are spelled almost alike, and are kept apart.")
    codes = runs["value"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    return tuple(names), np.repeat(codes, runs["len"].to_numpy())


def from_slots(records: Records, changes: list[Change], options: ReadOptions) -> Counts:
    """Interval counts on their own grid, then summed to the requested interval."""
    minute, step, first, slots = _slot_grid(records, options)
    if records.ends:
        notices.inform("The times are taken as the ends of their slots, as the column's name says.")
        moved = records.frame.with_columns(
            day=pl.col("day") - (minute < step).astype(np.int32), second=(minute - step) % 1440 * 60.0
        )
        return from_slots(replace(records, frame=moved, ends=False), changes, options)
    (names, series), (dates, day) = _series(records), distinct_days(records)
    shape = (len(names), len(dates), slots)
    limits.check(_CELLS, np.prod(shape, dtype=float), _SMALLER)
    cell = (series * len(dates) + day) * slots + ((np.arange(1441) - first) // step)[minute]
    has_row = np.zeros(shape, bool)
    has_row.ravel()[cell] = True
    rows = records.frame
    if np.count_nonzero(has_row) < len(cell):
        rows = merge_repeats(records, cell)
        cell = rows["cell"].to_numpy()

    def spread(column: str) -> NDArray[np.float64]:
        grid = np.full(shape, np.nan)
        grid.ravel()[cell] = rows[column].to_numpy()
        return grid

    counts = Counts(spread("count"), names, step * 60, first * 60, dates, options.profile)
    if not has_row.all():
        _check_one_interval(counts, has_row)
        _absent_rows(counts, has_row, options)
    _blank(counts.values, dates, counts.start, counts.interval, changes)
    if (rows["count"] % 1 > 0).any():
        notices.warn(
            "Some counts are fractional. They are used as they stand; a forecast would hide the real variation."
        )
    counts = replace(counts, _handle_time=spread("handle") if "handle" in rows.columns else None)
    return counts if options.slot in (None, counts.interval) else resample(counts, int(options.slot or 0))


def _slot_grid(records: Records, options: ReadOptions) -> tuple[NDArray[np.int32], int, int, int]:
    """Each row's minute of the day, and the grid's step, first minute and number of slots."""
    second = records.frame["second"].to_numpy()
    minute = ((second + 30) * (1 / 60)).astype(np.int32)

    def refuse(off: NDArray[np.bool_], grid: str) -> None:
        if off.any():
            row = int(off.argmax())
            raise InputError(
                f"{records.place(row)}: the time {units.clock(second[row])} is off the grid of {grid}. "
                "If each row is one call, give --count none."
            )

    refuse((np.abs(second - minute * 60) > 2) | (minute == 1440), "whole minutes (the limit is 1,440 slots a day)")
    rows = np.bincount(minute)
    used = np.flatnonzero(rows)
    if len(used) == 1:
        if not options.daily:
            raise InputError(
                "The data have one count a day: daily totals cannot be staffed. "
                "Export them by hour or finer, or name the column of times with --time DATE,TIME."
            )
        return minute * 0, 1440, 0, 1
    # The step between well-filled times, so that one stray time is named and does not refine the grid.
    usual = np.flatnonzero(rows * 4 >= np.median(rows[used]))
    gaps, times = np.unique(np.diff(usual if len(usual) > 1 else used), return_counts=True)
    step = int(gaps[times.argmax()])
    if 1440 % step:
        raise InputError(f"The slots are {step} minutes apart, which does not divide a day.")
    on_grid = (np.arange(len(rows)) - rows.argmax()) % step == 0
    if not on_grid[used].all():
        refuse(~on_grid[minute], f"the other rows' {units.spell(step * 60)} slots")
    return minute, step, int(used[0]), int(used[-1] - used[0]) // step + 1


def _check_one_interval(counts: Counts, has_row: NDArray[np.bool_]) -> None:
    """Refuse days on a coarser grid, whose counts would be taken for those of short slots."""
    rows, slots = has_row.sum(2), has_row.shape[2]
    if not ((rows >= 4) & (rows <= (slots + 1) // 2)).any():
        return
    for factor in (2, 3, 4, 6, 12):
        on_grid = np.max([has_row[:, :, shift::factor].sum(2) for shift in range(factor)], axis=0)
        coarse = (rows >= 4) & (on_grid == rows) & (rows >= 0.9 * (slots // factor))
        if coarse.any() and counts.dates is not None:
            series, day = np.argwhere(coarse)[0]
            raise InputError(
                f"Series {counts.series[series]!r} has {units.spell(factor * counts.interval)} slots on "
                f"{counts.dates[day]}, "
                f"and other rows have {units.spell(counts.interval)} slots. Export all at one interval."
            )


def _absent_rows(counts: Counts, has_row: NDArray[np.bool_], options: ReadOptions) -> None:
    absent = ~has_row & has_row.any(2, keepdims=True)
    if options.absent == "zero":
        counts.values[absent] = 0
        return
    absent &= has_row.any(1, keepdims=True)
    if absent.any() and not (counts.values == 0).any():
        means = np.nansum(counts.values, 1) / np.maximum(has_row.sum(1), 1)
        where_absent, elsewhere = (np.average(means, weights=rows.sum(1)) for rows in (absent, has_row))
        if where_absent < max(3, min(0.7 * elsewhere, 20)):
            notices.warn(
                f"{absent.sum():,} quiet slots have no row, and no count is 0. They are treated as missing; "
                "if the export leaves out idle slots, give --absent zero."
            )


def _blank(
    values: NDArray[np.floating], dates: NDArray[np.datetime64], start: int, step: int, changes: list[Change]
) -> None:
    begins = start + step * np.arange(values.shape[2])
    for change in changes:
        touched = (begins < change.end) & (begins + step > change.start)
        values[:, (dates.astype(int) == change.day)[:, None] & touched] = np.nan


def resample(counts: Counts, interval: int) -> Counts:
    """Counts summed into longer slots. One that is only partly covered is missing."""
    if interval % counts.interval:
        raise InputError(
            f"--interval {units.spell(interval)} is not a multiple of the data's {units.spell(counts.interval)} slots."
        )
    factor, before = interval // counts.interval, counts.start % interval // counts.interval
    slots = counts.values.shape[2]

    def parts_of(array: NDArray[np.floating]) -> NDArray[np.floating]:
        padded = np.pad(array, ((0, 0), (0, 0), (before, -(before + slots) % factor)), constant_values=np.nan)
        return padded.reshape(*array.shape[:2], -1, factor)

    parts = parts_of(counts.values)
    values = parts.sum(3)
    covered = np.flatnonzero(~np.isnan(values).all((0, 1)))
    if not len(covered):
        raise InputError(f"No slot of {units.spell(interval)} is wholly covered by the data; use a shorter --interval.")
    if partial := int((np.isnan(values) & ~np.isnan(parts).all(3)).sum()):
        notices.warn(
            f"{partial:,} slots of {units.spell(interval)} are only partly covered by the data, and are left missing."
        )
    window = np.s_[:, :, covered[0] : covered[-1] + 1]
    handle = None
    if counts._handle_time is not None:
        times = parts_of(counts._handle_time)
        calls = np.nansum(parts * ~np.isnan(times), 3)
        handle = (np.nansum(times * parts, 3) / np.where(calls > 0, calls, np.nan))[window]
    start = counts.start - before * counts.interval + int(covered[0]) * interval
    return replace(
        counts, values=values[window], interval=interval, start=start, _handle_time=handle, _parts=parts[window]
    )


def from_calls(records: Records, changes: list[Change], options: ReadOptions) -> Counts:
    """A call log counted into slots. An empty slot is zero, and a wholly empty day is missing."""
    interval = int(options.slot or _LOG_SLOT)
    step = _LOG_PART if interval > _LOG_PART and interval % _LOG_PART == 0 else interval
    (names, series), (dates, day) = _series(records), distinct_days(records)
    second = records.frame["second"].to_numpy()
    start = int(second.min() // interval * interval)
    parts = (min(int(second.max() // interval + 1) * interval, DAY) - start) // step
    shape = (len(names), len(dates), parts)
    limits.check(_CELLS, np.prod(shape, dtype=float), _SMALLER)
    cell = (series * len(dates) + day) * parts + ((second - start) // step).astype(np.int64)
    fine = np.bincount(cell, minlength=np.prod(shape)).reshape(shape).astype(np.float64)
    # A series is open on the days of the log from its first call to its last.
    seen = np.asarray(fine.any(2))
    fine[(np.cumsum(seen, 1) == 0) | (np.cumsum(seen[:, ::-1], 1)[:, ::-1] == 0)] = np.nan
    _blank(fine, dates, start, step, changes)
    by_slot = fine.reshape(*shape[:2], -1, interval // step)
    order = np.lexsort((second, cell))
    frame = records.frame.select("service", "wait", "abandoned")[order]
    abandoned = frame["abandoned"].fill_null(False).to_numpy() if frame["abandoned"].count() else None
    log = CallLog(
        series[order],
        dates[day[order]],
        second[order],
        frame["service"].to_numpy(),
        frame["wait"].to_numpy(),
        abandoned,
    )
    finer = by_slot if step < interval else None
    return Counts(by_slot.sum(3), names, interval, start, dates, options.profile, _parts=finer, _log=log)
