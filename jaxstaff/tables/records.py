"""A sheet of any layout as records: one for each slot, or one for each call."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import columns, durations, pivots
from jaxstaff.tables.header import TOTAL, drop_summaries
from jaxstaff.tables.numbers import read_numbers
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import kind_of, read_times

UNNAMED = "all"
_SCHEDULER_EXPORT = ["volume", "average talk time", "average wrap-up time"]


@dataclass(frozen=True)
class Records:
    """Rows with `series`, `day`, `second`, `offset`, `file` and `line`.

    Interval counts also have `count`, `label` (a hash of the labels that are not the series) and perhaps
    `handle`. A call log has `service`, `wait` and `abandoned`.

    Attributes:
        files: how to name a row of each file, such as `calls.csv line`.
        labels: the names of the columns behind `label`.
        ends: whether the times mark the ends of the slots.
    """

    frame: pl.DataFrame
    files: tuple[str, ...]
    labels: tuple[str, ...] = ()
    ends: bool = False

    @property
    def is_log(self) -> bool:
        return "count" not in self.frame.columns

    def place(self, row: int) -> str:
        return f"{self.files[self.frame['file'][int(row)]]} {self.frame['line'][int(row)]}"

    def keep(self, rows: pl.Series | np.ndarray) -> "Records":
        return self if rows.all() else replace(self, frame=self.frame.filter(rows))


def combine(parts: list[Records]) -> Records:
    """The records of several files as one."""
    if len({(part.is_log, part.ends) for part in parts}) > 1:
        raise InputError("The files mix call logs with interval counts, or start times with end times.")
    first = np.cumsum([0] + [len(part.files) for part in parts])
    frames = [part.frame.with_columns(pl.col("file") + int(shift)) for part, shift in zip(parts, first, strict=False)]
    files, labels = (sum((getattr(part, name) for part in parts), ()) for name in ("files", "labels"))
    return Records(pl.concat(frames, how="diagonal"), files, labels, parts[0].ends)


def extract(sheet: Sheet, options: ReadOptions) -> Records:
    """Recognise a sheet's layout and columns, say what was understood, and read it."""
    if options.time is None and (pivot := pivots.unpivot(sheet)):
        sheet, time = pivot
        options = replace(options, count="count")
        understood = ["a pivot table"]
    else:
        sheet = pivots.join_date_parts(sheet) if options.time is None else sheet
        time = columns.time_columns(sheet, options.time)
        sheet = drop_summaries(sheet, time)
        understood = ["time from " + " and ".join(map(repr, time))]
    if sheet.frame.is_empty():
        raise InputError(f"{sheet.title} has no rows of data.")
    times = read_times(sheet, time, options.date_order)
    rest = [name for name in sheet.frame.columns if name not in time]
    if (
        not sheet.headed
        and len(numbers := columns.numeric(sheet, rest)) == 3
        and len(rest) == 5
        and options.count is None
    ):
        # Workforce schedulers export: skill, start, end, volume, talk seconds, wrap-up seconds.
        sheet = replace(sheet, frame=sheet.frame.rename(dict(zip(numbers, _SCHEDULER_EXPORT, strict=True))))
        rest = [name for name in rest if name not in numbers and kind_of(sheet, name) is None] + _SCHEDULER_EXPORT

    repeats = cache(lambda: times.select("day", "second").n_unique() < 0.9 * len(times))
    counts = _count_columns(sheet, rest, times, options, repeats)
    if len(counts) > 1:
        if options.series is not None or repeats() or not (sheet.headed or options.count):
            columns.only(sheet, counts, "the count", "--count")
        understood.append(f"one series from each of {notices.some(list(map(repr, counts)))}")
        sheet = pivots.melt(replace(sheet, frame=sheet.frame.select(counts)), counts, "series")
        times, rest, counts, series = pl.concat([times] * len(counts)), [], ["count"], ["series"]
    else:
        rest = [name for name in rest if name not in counts]
        series = columns.series_columns(sheet, rest, options.series, repeats if counts else lambda: False)
        rest = [name for name in rest if name not in series]
        understood += [f"count from {name!r}" for name in counts if name != "count" or "time" in understood[0]]
        understood += ["series from " + " and ".join(map(repr, series))] * bool(series)

    labels: list[str] = []
    if counts:
        values, labels, used = _slot_values(sheet, counts[0], rest, options)
    else:
        values, used = durations.call_details(sheet, rest, options)
        understood.insert(0, "one row a call")
    notices.inform(f"Read {sheet.title}: {', '.join(understood + used)}.")
    frame = pl.concat([_series_names(sheet, series), times, sheet.places, values], how="horizontal")
    real = frame["real"] & ~_total_rows(sheet, series + labels)
    files = tuple(f"{name} {sheet.unit}" for name in sheet.names)
    return Records(frame.drop("real"), files, tuple(labels), bool(counts) and columns.marks_end(time[-1])).keep(real)


def _count_columns(
    sheet: Sheet, rest: list[str], times: pl.DataFrame, options: ReadOptions, repeats: Callable[[], bool]
) -> list[str]:
    """No column for a call log, one for a long table, and several where each is a series."""
    if options.count is not None:
        return [] if columns.is_none(options.count, sheet) else sheet.named(options.count, "--count")
    sample = times["second"].gather_every(max(1, len(times) // 5000) | 1)
    regular = (((sample + 1) % 300) <= 2).sum() > 0.9 * len(sample)
    if not regular and (((sample + 1) % 60) <= 2).sum() > 0.9 * len(sample):
        # Times to the minute: counts follow at one step, and calls do not.
        steps = (
            (times["day"].cast(pl.Int64) * 1440 + (times["second"] / 60).round()).unique().sort().diff().drop_nulls()
        )
        regular = len(steps) > 0 and max(steps.unique_counts()) > 0.9 * len(steps)
    named = columns.named_counts(rest)
    if len(named) == 1 and not regular and (sheet.sample(named[0]).cast(pl.String).is_in(["1", "1.0"])).all():
        return []
    if named:
        numbers = columns.numeric(sheet, named) or named
        return [str(columns.only(sheet, numbers, "the count", "--count", ", or list several to make each a series"))]
    if not regular:
        return []
    given = (
        []
        if options.series is None or columns.is_none(options.series, sheet)
        else sheet.named(options.series, "--series")
    )
    found = pivots.without_totals(columns.other_counts(sheet, [name for name in rest if name not in given]))
    plain = [name for name in found if not columns.is_measure(name)]
    if plain:
        return plain
    handled = [name for name in found if columns.has(name, columns.HANDLED) and not columns.has(name, columns.LENGTH)]
    if len(handled) == 1 and not any(columns.has(name, columns.LOST) for name in found):
        notices.warn(f"{sheet.title} counts handled calls only ({handled[0]!r}), so callers who gave up are missing.")
        return handled
    if not repeats():
        raise InputError(
            f"Found no count of arrivals in {sheet.title}, whose columns are {notices.some(sheet.frame.columns, 8)}. "
            "Name it with --count, or give --count none if each row is one call."
        )
    return []


def _slot_values(
    sheet: Sheet, count: str, rest: list[str], options: ReadOptions
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """The values of interval counts, the label columns, and the columns used, in words."""
    values = read_numbers(sheet, count, options.decimal).rename("count").to_frame()
    handle = durations.handle_columns(sheet, rest, options)
    if handle:
        values = values.with_columns(handle=durations.mean_handle_time(sheet, handle, values["count"], options))
    labels = [name for name in rest if name not in handle and columns.is_label(sheet, name)]
    label = sheet.frame.select(labels).hash_rows() if labels else pl.lit(0, pl.UInt64)
    used = [f"handle time from {' + '.join(map(repr, handle))}"] * bool(handle)
    return values.with_columns(label=label, real=True), labels, used


def _series_names(sheet: Sheet, series: list[str]) -> pl.DataFrame:
    if not series:
        return pl.repeat(UNNAMED, len(sheet.frame), eager=True).to_frame("series")
    for name in series:
        sheet.refuse(sheet.frame[name].is_null(), name, "names no series")
    parts = pl.col(series).cast(pl.String)
    return sheet.frame.select(series=parts if len(series) == 1 else pl.concat_str(parts, separator=" / "))


def _total_rows(sheet: Sheet, labels: list[str]) -> pl.Series:
    """Rows labelled as the total of others, which would count their calls twice."""
    rows = pl.repeat(False, len(sheet.frame), eager=True)
    for name in labels:
        distinct = sheet.frame[name].unique().cast(pl.String)
        if len(distinct) > 1 and len(totals := distinct.filter(distinct.str.contains(TOTAL))):
            notices.warn(f"Dropped the rows whose {name!r} is {totals[0]!r}, as totals of the others.")
            rows |= sheet.frame[name].is_in(totals.to_list()).fill_null(False)
    return rows
