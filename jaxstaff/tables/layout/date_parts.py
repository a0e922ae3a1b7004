"""Dates and times that a sheet spreads over several columns, or writes without the year."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables.dates import read_dates, readings
from jaxstaff.tables.layout.columns import numeric
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import kind_of

# `Jun 2`, `Mon 2-Jun` or `6/2`, perhaps with a time after it.
_YEARLESS = (
    r"^(?<date>(?:\p{L}{2,9}\.?,? )?(?:\p{L}{3,9}\.?[ /-]\d{1,2}|\d{1,2}\.?[ /-]\p{L}{3,9}\.?|\d{1,2}[/-]\d{1,2}"
    r"|\d{1,2}\.\d{1,2}\.))(?<clock>,? +\d{1,2}:\d\d.*)?$"
)
_LEAP_YEAR = 2000


def whole_dates(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet with its dates in one column and with their year, and with each slot's label in one column."""
    if options.time is None:
        sheet = _join_slot_ends(_join_parts(sheet))
    names = sheet.frame.columns[:200] if options.time is None else sheet.named(options.time, "--time")
    down = [name for name in names if _lack_years(sheet.sample(name))]
    headings = pl.Series(sheet.frame.columns)
    across = headings.filter(headings.str.contains(_YEARLESS))
    across = across if len(across) > 1 and _lack_years(across) else across.clear()
    if not (down or len(across)) or any(kind_of(sheet, name) in ("date", "stamp") for name in names):
        if options.year is not None:
            raise InputError(f"--year is for dates without one, and {sheet.title} has no such dates; leave it out.")
        return sheet
    if options.year is None:
        example = sheet.sample(down[0])[0] if down else across[0]
        raise InputError(f"The dates in {sheet.title}, such as {example!r}, have no year. Give the first with --year.")
    frame = sheet.frame.with_columns(_with_year(sheet.frame[name], options, sheet.title) for name in down)
    if len(across):
        frame = frame.rename(dict(zip(across, _with_year(across, options, sheet.title), strict=True)))
    return replace(sheet, frame=frame)


def _join_parts(sheet: Sheet) -> Sheet:
    """Columns `year`, `month` and `day` as one, and likewise `hour` and `minute`."""
    lower = {name.lower(): name for name in sheet.frame.columns}
    frame = sheet.frame
    if {"month", "day"} <= set(lower) and "date" not in lower and numeric(sheet, [lower["day"]]):
        parts = [lower[part] for part in ("year", "month", "day") if part in lower]
        text = [pl.col(part).cast(pl.String).str.replace(r"\.0$", "").str.zfill(2) for part in parts]
        if "year" not in lower and numeric(sheet, [lower["month"]]):
            # By its name, the month cannot be taken for the day.
            text[0] = text[0].replace({f"{month:02d}": f"{date(_LEAP_YEAR, month, 1):%b}" for month in range(1, 13)})
        frame = frame.select(pl.exclude(parts), date=pl.concat_str(text, separator="-"))
    if {"hour", "minute"} <= set(lower) and len(numeric(sheet, parts := [lower["hour"], lower["minute"]])) == 2:
        clock = pl.concat_str(pl.col(parts).cast(pl.String).str.zfill(2), separator=":")
        frame = frame.select(pl.exclude(parts), clock.alias(lower["hour"]))
    return replace(sheet, frame=frame)


def _join_slot_ends(sheet: Sheet) -> Sheet:
    """The three cells `8:00`, `-` and `8:30AM` as one."""
    names = sheet.frame.columns[:12]
    for start, dash, end in zip(names, names[1:], names[2:], strict=False):
        if any(sheet.frame[name].dtype != pl.String for name in (start, dash, end)):
            continue
        dashes = sheet.sample(dash) == "-"
        if dashes.sum() > 0.8 * len(dashes) and kind_of(sheet, start) == kind_of(sheet, end, named=True) == "clock":
            slot = pl.concat_str(start, end, separator="-", ignore_nulls=True).replace("", None)
            return replace(sheet, frame=sheet.frame.with_columns(slot).drop(dash, end))
    return sheet


def _lack_years(values: pl.Series) -> bool:
    if values.dtype != pl.String or values.is_empty():
        return False
    days = values.str.extract(_YEARLESS).drop_nulls()
    return len(days) > len(values) / 2 and all(readings(_in_leap_year(day)) for day in days[:20])


def _in_leap_year(text: str) -> str:
    return f"{text}{'' if re.search(r'[0-9][.]$', text) else ' '}{_LEAP_YEAR}"


def _with_year(values: pl.Series, options: ReadOptions, title: str) -> pl.Series:
    """ISO dates in `--year`. Dates that run in order past December go on into the next year."""
    parts = values.str.extract_groups(_YEARLESS).struct.unnest()
    texts = parts["date"].drop_nulls().unique(maintain_order=True).to_list()
    read = read_dates([_in_leap_year(text) for text in texts], options.date_order, title)
    days = {text: day for text, day in zip(texts, read, strict=True) if day}
    steps = np.diff([day.toordinal() for day in days.values()])
    backward, forward = steps < 0, steps > 0
    later = np.zeros(len(days), bool)
    if backward.sum() == 1 and steps.min() < -180:
        later[backward.argmax() + 1 :] = True
    elif forward.sum() == 1 and steps.max() > 180 and backward.any():
        later[: forward.argmax() + 1] = True
    year = int(options.year or 0)
    spelled = {text: f"{year + int(more)}-{day:%m-%d}" for (text, day), more in zip(days.items(), later, strict=True)}
    dated = parts["date"].replace_strict(spelled, default=None, return_dtype=pl.String) + parts["clock"].fill_null("")
    return dated.fill_null(values).alias(values.name)
