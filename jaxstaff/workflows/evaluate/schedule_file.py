"""A schedule's table as a staffing: the agents whom its shifts have serving in each slot."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.numbers import read_numbers
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import read_clock
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import EVERY_DAY, Grid
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.schedule.labels import day_keys, filled_columns, series_names
from jaxstaff.workflows.schedule.requirement import serving

_MINUTES = units.DAY // 60
_BREAK = r"(\d{1,2}:[0-5]\d)\s*-\s*(\d{1,2}:[0-5]\d)"


def is_schedule(sheet: Sheet) -> bool:
    """Whether `sheet` lists shifts, and not agents by slot."""
    names = {name.lower() for name in sheet.frame.columns}
    return {"start", "end", "people"} <= names and "agents" not in names


def read_schedule(sheet: Sheet, forecast: Forecast, owner: str = "series") -> Floats:
    """Agents of shape (series, days, slots): the fewest people working at any moment of a slot, less `shrinkage`.

    The columns are `start`, `end` and `people`, and perhaps `breaks`, `shrinkage`, `series`, and `date` or `day`.
    With the `owner` `group`, that column names the forecast's series, and one with no shift has no agents.
    """
    named = filled_columns(sheet)
    if not {"start", "end", "people"} <= named.keys():
        raise InputError(f"--staff {sheet.title} has no shifts.")
    stretches = _stretches(sheet, named, owner)
    if owner in named and (others := sorted(set(stretches["series"]) - set(forecast.series))):
        if owner == "group":
            raise InputError(
                f"--staff {sheet.title} has shifts for {notices.some(others)}, which --groups does not have."
            )
        notices.warn(f"--staff has rows for the series {notices.some(others)}, which the fit does not have.")
    by_series = stretches.partition_by("series", as_dict=True)
    agents = np.zeros(forecast.rates.shape)
    for row in np.flatnonzero(forecast.fitted & forecast.rates.any((1, 2))):
        own = by_series.get((forecast.series[row],)) if owner in named else stretches
        if own is None and owner == "group":
            continue
        if own is None:
            raise InputError(f"--staff {sheet.title} has no shift for series {forecast.series[row]!r}.")
        # One group may have no shift on the first or the last dates.
        needed = (forecast.rates[row] > 0) & (owner == "series")
        agents[row] = _agents(own, forecast.grid, forecast.rates[row] > 0, needed, sheet.title)
    if owner == "group" and stretches["day"].dtype == pl.Date:
        _on_dates(stretches, forecast.grid, forecast.rates.sum(0) > 0, sheet.title)
    return agents


def _stretches(sheet: Sheet, named: dict[str, str], owner: str) -> pl.DataFrame:
    """The `people` who join from minute `first` of their `day` up to `end`. A break has negative people."""
    people = read_numbers(sheet, named["people"], None, "number of people")
    sheet.refuse((people % 1 != 0).fill_null(True), named["people"], "is not a whole number of people")
    shrinkage = pl.repeat(0.0, len(people), eager=True)
    if "shrinkage" in named:
        shrinkage = read_numbers(sheet, named["shrinkage"], None, "share").fill_null(0)
        sheet.refuse(shrinkage >= 1, named["shrinkage"], "is not a share below 1")
    first, last = (
        read_clock(sheet, named[end], False, None)["second"].cast(pl.Int64) // 60 for end in ("start", "end")
    )
    shifts = pl.DataFrame(
        {
            "series": series_names(sheet, named, owner),
            "day": day_keys(sheet, named),
            "first": first,
            "end": first + (last - first - 1) % _MINUTES + 1,
            "people": people.cast(pl.Int64),
            "shrinkage": shrinkage,
        }
    )
    if "breaks" not in named:
        return shifts
    written = sheet.frame[named["breaks"]].cast(pl.String).fill_null("")
    unread = written.str.replace_all(_BREAK, "").str.contains(r"[^\s,;]")
    sheet.refuse(unread, named["breaks"], "is not a list of breaks like 10:00-10:15 12:30-13:00")
    rows, firsts, ends = [], [], []
    for row, (text, start, finish) in enumerate(zip(written, shifts["first"], shifts["end"], strict=True)):
        for times in re.findall(_BREAK, text):
            begins, stops = (units.time_of_day(time, f"{sheet.place(row)}: the break's time") // 60 for time in times)
            rows.append(row)
            firsts.append(start + (begins - start) % _MINUTES)
            ends.append(firsts[-1] + (stops - begins) % _MINUTES)
            if ends[-1] > finish:
                raise InputError(f"{sheet.place(row)}: the break {'-'.join(times)} is not inside its shift.")
    away = shifts[rows].with_columns(
        first=pl.Series(firsts, dtype=pl.Int64), end=pl.Series(ends, dtype=pl.Int64), people=-pl.col("people")
    )
    return pl.concat([shifts, away])


def _agents(
    stretches: pl.DataFrame, grid: Grid, is_open: NDArray[np.bool_], needed: NDArray[np.bool_], title: str
) -> Floats:
    if stretches["shrinkage"].n_unique() > 1:
        raise InputError(f"--staff {title} gives one series more than one shrinkage.")
    if stretches["day"].dtype == pl.Date:
        by_minute = _on_dates(stretches, grid, needed, title)
    else:
        by_minute = _repeating(stretches, grid, is_open, title)
    firsts = grid.starts // 60
    lasts = -(-(grid.starts + grid.interval) // 60)
    working = np.stack([by_minute[:, first:last].min(1) for first, last in zip(firsts, lasts, strict=True)], 1)
    return serving(working, stretches["shrinkage"][0]).astype(np.float64)


def _by_minute(stretches: pl.DataFrame, days: NDArray[np.integer], count: int) -> NDArray[np.int64]:
    """The people working in each minute of `count` days, when each stretch begins on its one of `days`."""
    changes = np.zeros((count + 1) * _MINUTES + 1, np.int64)
    np.add.at(changes, days * _MINUTES + stretches["first"].to_numpy(), stretches["people"].to_numpy())
    np.add.at(changes, days * _MINUTES + stretches["end"].to_numpy(), -stretches["people"].to_numpy())
    return np.cumsum(changes)[: count * _MINUTES].reshape(count, _MINUTES)


def _on_dates(stretches: pl.DataFrame, grid: Grid, is_open: NDArray[np.bool_], title: str) -> NDArray[np.int64]:
    dates = stretches["day"].to_numpy()
    first, last = dates.min(), dates.max()
    if grid.dates is None:
        raise InputError(f"--staff {title} is for dates, and the plan repeats; give --ahead {first}..{last}.")
    by_minute = _by_minute(stretches, (dates - first).astype(np.int64), int((last - first).astype(int)) + 2)
    places = (np.array(grid.dates, "datetime64[D]") - first).astype(np.int64)
    known = (places >= 0) & (places < len(by_minute))
    found = by_minute[np.where(known, places, 0)] * known[:, None]
    beyond = (places < 0) | (places >= len(by_minute) - 1)
    if len(lacking := np.flatnonzero(beyond & is_open.any(1) & ~found.any(1))):
        raise InputError(f"--staff {title} runs from {first} to {last}, and has no shift for {grid.dates[lacking[0]]}.")
    return found


def _repeating(stretches: pl.DataFrame, grid: Grid, is_open: NDArray[np.bool_], title: str) -> NDArray[np.int64]:
    for_all = stretches.filter(day=EVERY_DAY)
    today, overnight = _by_minute(for_all, np.zeros(len(for_all), int), 2)
    own = stretches.filter(pl.col("day") != EVERY_DAY)
    if grid.days == (EVERY_DAY,):
        if len(own):
            raise InputError(f"--staff {title} has weekdays, and the fit has one profile for all days; give --shifts.")
        return (today + overnight)[None]
    starts = np.array([units.WEEKDAYS.index(day) for day in own["day"]], int)
    days = np.array([units.WEEKDAYS.index(day) for day in grid.days])
    week = _by_minute(own, starts, 8)
    # As in scheduling, days that begin at midnight wrap from their last into their first.
    first, last = days.min(), days.max()
    wraps = grid.start == 0 and is_open[days.argmin(), 0] and ((starts >= first) & (starts <= last)).all()
    week[first if wraps else 0] += week[last + 1 if wraps else 7]
    return week[days] + today + overnight
