"""Interval reports: whether a sheet is one, which columns count its arrivals, and its records."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import account
from jaxstaff.tables.files.header import TOTAL
from jaxstaff.tables.layout import columns, durations, filters, pivots
from jaxstaff.tables.layout.spacing import is_regular
from jaxstaff.tables.logs.legs import CONTINUED, id_columns
from jaxstaff.tables.logs.outcomes import outcome_column
from jaxstaff.tables.names import has, says_only, vocabulary
from jaxstaff.tables.numbers import read_numbers
from jaxstaff.tables.records import Reading, series_names
from jaxstaff.tables.sheet import Sheet

_FILLER = vocabulary("total number num no of n call ticket")


class Intervals(NamedTuple):
    """The records of interval counts, the label columns that are not the series, and the columns used, in words."""

    frame: pl.DataFrame
    labels: list[str]
    used: list[str]


def count_columns(reading: Reading) -> list[list[str]]:
    """The columns that sum to each series' count. A call log has none, and a long table one such sum."""
    sheet, given = reading.sheet, reading.options.count
    if given is not None:
        if columns.is_none(given, sheet):
            return []
        if isinstance(given, str) and "+" in given and "," not in given:
            return [sheet.named(given, "--count")]
        return [[name] for name in sheet.named(given, "--count")]
    if reading.options.call_id is not None or CONTINUED in sheet.frame.columns:
        return []
    rest = [name for name in reading.rest if name not in reading.chosen]
    named = columns.named_counts(rest)
    if not is_regular(reading.times):
        _refuse_uneven_counts(sheet, named)
        return []
    if not any(map(_plainly_counts, named)) and _describes_calls(reading):
        return []
    handled, lost = (_tally(sheet, rest, said) for said in (columns.HANDLED, columns.LOST))
    if named := _not_fewer(reading, columns.numeric(sheet, named) or named, handled):
        named = [name for name in named if has(name, columns.OFFERED)] or named
        return [[str(columns.only(sheet, named, "the count", "--count", ", or list several to make each a series"))]]
    if len(handled) == 1 and len(lost) == 1:
        return [handled + lost]
    found = pivots.without_totals(columns.other_counts(sheet, rest))
    if plain := [name for name in found if not columns.is_measure(name)]:
        return [[name] for name in plain]
    if len(handled) == 1 and not lost:
        notices.warn(f"{sheet.title} counts handled calls only ({handled[0]!r}), so callers who gave up are missing.")
        return [handled]
    if handled or not reading.repeats:
        raise InputError(
            f"Found no count of arrivals in {sheet.title}, whose columns are {notices.some(sheet.frame.columns, 8)}. "
            "Name it with --count, or several to add with --count A+B, or give --count none if each row is one call."
        )
    return []


def _plainly_counts(name: str) -> bool:
    return says_only(name, columns.COUNT, _FILLER) or name.lower() in ("n", "y", "value")


def _refuse_uneven_counts(sheet: Sheet, named: list[str]) -> None:
    """Rows at uneven times are calls. Where each also has its own count of arrivals, the user must say."""
    for name in columns.numeric(sheet, [name for name in named if _plainly_counts(name)]):
        values = sheet.frame[name]
        numbers_the_rows = (values.cast(pl.Float64, strict=False).diff().abs() == 1).sum() > 0.9 * (len(values) - 1)
        if values.count() > 0.9 * len(values) and values.drop_nulls().n_unique() > 1 and not numbers_the_rows:
            raise InputError(
                f"The times in {sheet.title} are uneven, as those of calls are, yet {name!r} looks like a count. "
                f"Give --count '{name}' --interval 30m to add it up by slot, or --count none if each row is one call."
            )


def _describes_calls(reading: Reading) -> bool:
    """Whether rows at round times are single calls all the same: they have ids, or share times and have outcomes."""
    sheet = reading.sheet
    if any(sheet.frame[name].n_unique() > len(sheet.frame) / 10 for name in id_columns(reading.rest)):
        return True
    text = [name for name in reading.rest[:50] if not columns.numeric(sheet, [name])]
    if not text and not any(map(columns.is_measure, reading.rest[:50])):
        return False
    if not reading.repeats:
        return False
    labelled = reading.times.select("day", "second").hstack(sheet.frame.select(text).rename(lambda name: f"_{name}"))
    shared = labelled.n_unique() < 0.9 * len(labelled) and not any(map(columns.names_series, reading.rest))
    return not columns.named_counts(reading.rest) and (shared or outcome_column(sheet, text) is not None)


def _tally(sheet: Sheet, names: list[str], said: frozenset[str]) -> list[str]:
    """The columns that count the calls with one ending. `Abandoned` is preferred to `Short abandoned`."""
    found = [name for name in names if has(name, said) and not has(name, columns.LENGTH | columns.DERIVED)]
    found = columns.numeric(sheet, found)
    return [name for name in found if says_only(name, said, columns.COUNT | _FILLER)] or found


def _not_fewer(reading: Reading, named: list[str], handled: list[str]) -> list[str]:
    """Those of `named` that are not far below the calls answered, as a count of callbacks or voicemails is."""
    if len(handled) != 1:
        return named

    def total(name: str) -> float:
        digits = reading.sheet.frame[name].cast(pl.String).str.replace_all(r"[,. ](\d{3})\b", "$1")
        return float(digits.str.replace(",", ".").cast(pl.Float64, strict=False).sum())

    return [name for name in named if _plainly_counts(name) or total(name) >= total(handled[0]) / 2]


def read_intervals(reading: Reading, counts: list[list[str]]) -> Intervals:
    """The records of a long table, or of one with a column for each series."""
    sheet, times, options = reading.sheet, reading.times, reading.options
    if len(counts) > 1:
        wide = [name for (name,) in counts]
        if options.series is not None or reading.repeats or not (sheet.headed or options.count):
            columns.only(sheet, wide, "the count", "--count")
        used = [f"one series from each of {notices.some(list(map(repr, wide)))}"]
        sheet = pivots.melt(replace(sheet, frame=sheet.frame.select(wide)), wide, "series")
        times, rest, summed, series = pl.concat([times] * len(wide)), [], ["count"], ["series"]
    else:
        summed = counts[0]
        rest = [name for name in reading.rest if name not in summed]
        series = columns.series_columns(sheet, rest, options.series, lambda: reading.repeats)
        rest = [name for name in rest if name not in series]
        used = [] if summed == ["count"] else [f"count from {' + '.join(map(repr, summed))}"]
        used += ["series from " + " and ".join(map(repr, series))] * bool(series)

    values = _sum_of(sheet, summed, options.decimal).to_frame("count")
    if handle := durations.handle_columns(sheet, rest, options):
        values = values.with_columns(handle=durations.mean_handle_time(sheet, handle, values["count"], options))
        used.append(f"handle time from {' + '.join(map(repr, handle))}")
    labels = [name for name in rest if name not in handle and columns.is_label(sheet, name)]
    label = sheet.frame.select(labels).hash_rows() if labels else pl.lit(0, pl.UInt64)
    parts = [series_names(sheet, series), times, sheet.places, values.with_columns(label=label)]
    frame = pl.concat(parts, how="horizontal")
    keep = _rows_to_keep(sheet, series, labels, reading.chosen)
    return Intervals(frame if keep is None else frame.filter(keep), labels, used)


def _sum_of(sheet: Sheet, names: list[str], decimal: str | None) -> pl.Series:
    """The sum of count columns. It is missing where a part is, unless that part leaves its zeros blank."""
    parts = [read_numbers(sheet, name, decimal) for name in names]
    if len(parts) == 1:
        return parts[0]
    largest, *others = sorted(parts, key=lambda part: -part.sum())
    return sum((part if (part == 0).any() else part.fill_null(0) for part in others), largest)


def _rows_to_keep(sheet: Sheet, series: list[str], labels: list[str], chosen: list[str]) -> pl.Series | None:
    """The rows other than totals of the rest, outbound calls, and those with no series; None if that is all."""
    keep = None

    def drop(rows: pl.Series, reason: str) -> None:
        nonlocal keep
        account.left_out(rows.sum() if keep is None else (rows & keep).sum(), reason)
        keep = ~rows if keep is None else keep & ~rows

    if (ways := filters.directions(sheet, chosen)) is not None:
        keep = filters.arriving(sheet, ways, ways.name, "row")
    for name in series:
        if sheet.frame[name].null_count():
            drop(sheet.excuse(sheet.frame[name].is_null(), name, "names no series"), "unreadable")
    for name in series + labels:
        if totals := totals_among(sheet.distinct(name), name):
            drop(sheet.frame[name].is_in(totals).fill_null(False), "totals, titles and notes")
    return keep


def totals_among(labels: pl.Series, column: str) -> list[str]:
    """Those of a `column`'s different `labels` that mark totals of the others, with a warning that they are dropped."""
    labels = labels.cast(pl.String)
    totals = labels.filter(labels.str.contains(TOTAL)).to_list() if len(labels) > 1 else []
    if totals:
        notices.warn(f"Dropped the rows whose {column!r} is {totals[0]!r}, as totals of the others.")
    return totals
