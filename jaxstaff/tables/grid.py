"""Interval counts onto the grid of series, days and slots."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY
from jaxstaff.tables import account, limits
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.layout.spacing import beat_of, is_regular
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Records
from jaxstaff.tables.sheet import is_few
from jaxstaff.tables.slots.empty_days import BUSY_DAY, outside_life, with_quiet_days
from jaxstaff.tables.slots.repeats import merge_repeats
from jaxstaff.tables.slots.zones import Change

SMALLER = "Use a longer --interval or fewer days, or store it as Parquet, which is read a part at a time."


class _Slots(NamedTuple):
    """The `records` that lie on a grid, each one's `minute` of the day, and the grid's `step`, `first` and `slots`."""

    records: Records
    minute: NDArray[np.int32]
    step: int
    first: int
    slots: int


def distinct_days(records: Records) -> tuple[NDArray[np.datetime64], NDArray[np.int64]]:
    """The dates that have rows, and each row's position among them."""
    day = records.frame["day"].to_numpy()
    first = day.min()
    present = np.bincount(day - first) > 0
    return (np.flatnonzero(present) + first).astype("datetime64[D]"), (np.cumsum(present) - 1)[day - first]


def distinct_series(records: Records) -> tuple[tuple[str, ...], NDArray[np.int64]]:
    """The series in order of first appearance, and each row's position among them."""
    runs = records.frame["series"].rle().struct.unnest()
    names = runs["value"].unique(maintain_order=True)
    check_names(names)
    codes = runs["value"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    return tuple(names), np.repeat(codes, runs["len"].to_numpy())


def check_names(names: pl.Series) -> None:
    """Refuse too many series, and warn of those that may be one."""
    limits.check("series", len(names), "Is --series the right column?")
    plain = names.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" .")
    if len(alike := names.filter(plain.is_duplicated())):
        notices.warn(f"The series {notices.some(list(map(repr, alike)))} are spelled almost alike, and are kept apart.")


def warn_if_fractional(counts: pl.Series) -> None:
    if (counts != counts.floor()).any():
        notices.warn(
            "Some counts are fractional. They are used as they stand; a forecast would hide the real variation."
        )


def from_slots(records: Records, changes: list[Change], options: ReadOptions) -> Counts:
    """Interval counts on their own grid, then summed to the requested interval."""
    if options.slot is not None and not is_regular(records.frame):
        records, options = _summed_by_slot(records, options.slot), replace(options, absent="zero")
    records, minute, step, first, slots = _slot_grid(_on_the_beat(records), options)
    if records.ends and step < 1440:
        notices.inform("The times are taken as the ends of their slots, as the column's name says.")
        moved = records.frame.with_columns(
            day=pl.col("day") - (minute < step).astype(np.int32), second=(minute - step) % 1440 * 60.0
        )
        return from_slots(replace(records, frame=moved, ends=False), changes, options)
    (names, series), (dates, day) = distinct_series(records), distinct_days(records)
    if options.absent == "zero":
        filled = with_quiet_days(dates, np.bincount(day, records.frame["count"].fill_null(0).to_numpy()), options)
        dates, day = filled, np.searchsorted(filled, dates)[day]
    shape = (len(names), len(dates), slots)
    limits.check(limits.CELLS, np.prod(shape, dtype=float), SMALLER)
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
    blank_changes(counts.values, dates, counts.start, counts.interval, changes)
    warn_if_fractional(rows["count"])
    return replace(counts, _handle_time=spread("handle") if "handle" in rows.columns else None)


def _summed_by_slot(records: Records, interval: float) -> Records:
    """Counts at uneven times, added up in slots of `interval` seconds."""
    count = pl.col("count")
    sums = [count.sum(), pl.col("offset", "file", "line").first()]
    if "handle" in records.frame.columns:
        sums.append((pl.col("handle") * count).sum() / count.filter(pl.col("handle").is_not_null()).sum())
    slots = records.frame.group_by("series", "day", pl.col("second") // interval * interval, maintain_order=True)
    notices.inform(f"The counts come at uneven times, and are added up in slots of {units.spell(interval)}.")
    return replace(records, frame=slots.agg(sums).with_columns(label=pl.lit(0, pl.UInt64)), ends=False)


def _on_the_beat(records: Records) -> Records:
    """Counts that are stamped a steady while after the start of their slot, moved to that start."""
    second = records.frame["second"]
    sample = second.gather_every(max(1, len(second) // 5000) | 1)
    if (((sample + 2) % 300) <= 4).sum() > 0.9 * len(sample):
        return records
    beat = beat_of(records.frame)
    if beat is None or (abs(beat.lag) <= 2 and (((sample + 2) % 60) <= 4).all()):
        return records
    notices.inform(
        f"The counts are stamped about {beat.lag:.0f}s after the starts of their {units.spell(beat.step)} slots."
    )
    at = second.to_numpy()
    moved = np.where(beat.misses(at), at, beat.nearest(at))
    frame = records.frame.with_columns(day=pl.col("day") + (moved // DAY).astype(np.int32), second=moved % DAY)
    return replace(records, frame=frame)


def _slot_grid(records: Records, options: ReadOptions) -> _Slots:
    """The grid that the records lie on. A few that do not are left out."""
    second = records.frame["second"]
    minute = (second.cast(pl.Int32).to_numpy() + 30) // 60
    off = np.zeros(len(minute), bool) if (second == minute * 60).all() else np.abs(second.to_numpy() - minute * 60) > 2
    if (off := off | (minute == 1440)).any():
        return _slot_grid(_without(records, off, "whole minutes (the limit is 1,440 slots a day)"), options)
    rows = np.bincount(minute)
    used = np.flatnonzero(rows)
    if len(used) == 1:
        if not options.daily and options.shape is None:
            raise InputError(
                "The data have dates and no times: daily totals cannot be staffed as they are. Give --shape FILE with "
                "each slot's start and share of the day, or name the column of times with --time DATE,TIME."
            )
        return _Slots(records, minute * 0, 1440, 0, 1)
    # The step between well-filled times, so that one stray time is named and does not refine the grid.
    usual = np.flatnonzero(rows * 4 >= np.median(rows[used]))
    gaps, times = np.unique(np.diff(usual if len(usual) > 1 else used), return_counts=True)
    step = int(gaps[times.argmax()])
    # The few rows of a quiet queue may be several slots apart more often than one.
    if rows.max() <= 3 and options.absent == "zero" and (common := int(np.gcd.reduce(gaps))) % 5 == 0:
        step = common
    if 1440 % step:
        raise InputError(f"The slots are {step} minutes apart, which does not divide a day.")
    on_grid = (np.arange(len(rows)) - rows.argmax()) % step == 0
    if not on_grid[used].all():
        grid = f"the other rows' {units.spell(step * 60)} slots"
        return _slot_grid(_without(records, ~on_grid[minute], grid), options)
    return _Slots(records, minute, step, int(used[0]), int(used[-1] - used[0]) // step + 1)


def _without(records: Records, off: NDArray[np.bool_], grid: str) -> Records:
    """The records without those `off` the grid, if these are few."""
    row, number = int(off.argmax()), int(off.sum())
    fault = f"{records.place(row)}: the time {units.clock(records.frame['second'][row])} is off the grid of {grid}."
    if is_few(number, len(off)):
        notices.warn(f"Left out {account.plural(number, 'bad row')} of {len(off):,}. {fault}")
        account.left_out(number, "unreadable")
        return records.keep(~off)
    if is_regular(records.frame):
        raise InputError(f"{fault} Export all at one interval.")
    raise InputError(
        f"{fault} Give --interval 30m to add up counts at uneven times, or --count none if each row is one call."
    )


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
        totals = np.nansum(counts.values, 2)
        quiet = totals.mean(1, keepdims=True) < BUSY_DAY
        empty_days = ~has_row.any(2) & ((quiet & ~outside_life(totals)) | ~has_row.any((0, 2)))
        counts.values[absent | empty_days[..., None]] = 0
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


def blank_changes(
    values: NDArray[np.floating], dates: NDArray[np.datetime64], start: int, step: int, changes: list[Change]
) -> None:
    """Leave missing the slots that a change of the clocks skips or doubles."""
    if step == DAY:
        return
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
    slot_open = None
    if counts._open is not None:
        slot_open = (parts_of(counts._open[None].astype(float)) > 0).max(3)[window][0]
    return replace(
        counts,
        values=values[window],
        interval=interval,
        start=start,
        _handle_time=handle,
        _parts=parts[window],
        _expected=None if counts._expected is None else parts_of(counts._expected).sum(3)[window],
        _open=slot_open,
    )
