"""A user's own staffing, from a table such as `plan.csv`."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.numbers import read_numbers
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.sources import open_sheet
from jaxstaff.tables.times import read_clock, read_times
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import EVERY_DAY, Grid
from jaxstaff.workflows.base.result import Result
from jaxstaff.workflows.evaluate.schedule_file import is_schedule, read_schedule
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.schedule.labels import filled_columns, series_names


def open_staff(source: Any) -> Sheet:
    """The table in a path, a frame or a result."""
    return open_sheet(source.table if isinstance(source, Result) else source, None)


def read_staff(source: Any, forecast: Forecast, owner: str = "series") -> Floats:
    """Agents of shape (series, days, slots), from `start`, `agents`, and perhaps `series`, and `date` or `day`.

    Without one of those, a row holds for all. Each open slot of a fitted series must have one.
    A schedule, or its table, gives the agents whom its shifts have serving.
    Where the forecast's series stand for groups, the `owner` of a row is its `group`.
    """
    sheet, grid = open_staff(source), forecast.grid
    filled = filled_columns(sheet)
    if owner == "group" and owner not in filled and len(forecast.series) > 1:
        raise InputError(f"With --groups, --staff {sheet.title} needs the column group, to say whose agents a row has.")
    if is_schedule(sheet):
        return read_schedule(sheet, forecast, owner)
    # A weekly plan for groups has a column of dates that is blank.
    named = {name.lower(): name for name in sheet.frame.columns if name.lower() != "date" or "date" in filled}
    if owner == "series" and owner not in named and "group" in filled and sheet.frame[filled["group"]].n_unique() > 1:
        raise InputError(f"--staff {sheet.title} has agents by group; give --groups too, to say what each serves.")
    if not {"start", "agents"} <= named.keys():
        raise InputError(
            f"--staff {sheet.title} needs the columns start and agents, or start, end and people; "
            "series, date and day may follow."
        )
    agents = read_numbers(sheet, named["agents"], None, "number of agents")
    sheet.refuse((agents % 1 != 0).fill_null(True), named["agents"], "is not a whole number of agents")
    slot = (read_clock(sheet, named["start"], False, None)["second"] - grid.start) / grid.interval
    sheet.refuse(
        slot % 1 != 0, named["start"], f"is not the start of one of the fit's {units.spell(grid.interval)} slots"
    )
    rows = pl.DataFrame({"row": np.arange(len(agents)), "slot": slot.cast(pl.Int64), "agents": agents})
    rows = _placed(rows, sheet, named.get(owner), owner, forecast.series).rename({owner: "series"})
    if "date" in named:
        rows = _on_dates(rows, sheet, named["date"], grid)
    else:
        rows = _placed(rows, sheet, named.get("day"), "day", grid.days)
    rows = rows.filter(pl.col("slot").is_between(0, grid.slots - 1))
    if len(twice := rows.filter(~pl.struct("series", "day", "slot").is_first_distinct())):
        raise InputError(f"{sheet.place(twice['row'][0])} staffs a slot that an earlier row has staffed.")
    staff = np.full(forecast.rates.shape, np.nan)
    staff[tuple(rows[name].to_numpy() for name in ("series", "day", "slot"))] = rows["agents"].to_numpy()
    if len(
        gaps := np.argwhere(np.isnan(staff) & (forecast.rates > 0) & forecast.listed & forecast.fitted[:, None, None])
    ):
        series, day, first = gaps[0]
        raise InputError(
            f"--staff {sheet.title} has no row for {len(gaps):,} open slots, the first being {owner} "
            f"{forecast.series[series]!r}, day {(grid.dates or grid.days)[day]}, {units.clock(grid.starts[first])}. "
            "Write 0 for no agents."
        )
    return np.nan_to_num(staff)


def staff_on_test_days(sheet: Sheet, forecast: Forecast, history: Counts, owner: str = "series") -> Floats:
    """The agents of shape (owners, days, slots) that `sheet` gives one series, or all groups, on a history's days."""
    named = filled_columns(sheet)
    if owner == "series" and owner in named:
        sheet = sheet.keep(series_names(sheet, named) == forecast.series[0])
        if sheet.frame.is_empty():
            raise InputError(f"--staff {sheet.title} has no row for series {forecast.series[0]!r}.")
    days = forecast.grid.day_of(history.dates, history.values.shape[1])
    if history.dates is None:
        return read_staff(sheet, forecast, owner)[:, days]
    rates = forecast.rates[:, days]
    dated = replace(forecast, grid=forecast.grid.on(history.dates), rates=rates, listed=rates > 0)
    return read_staff(sheet, dated, owner)


def _on_dates(rows: pl.DataFrame, sheet: Sheet, column: str, grid: Grid) -> pl.DataFrame:
    """The rows with the position of their date in the grid. Those of other dates are left out."""
    dates = read_times(sheet, [column], None)["day"].cast(pl.Int64).to_numpy().astype("datetime64[D]")
    distinct = np.unique(dates)
    places = grid.day_of(distinct, len(distinct))
    if grid.periodic and len(set(places[places >= 0])) < (places >= 0).sum():
        raise InputError(
            f"--staff {sheet.title} is for dates, and would staff a day of the repeating plan twice; "
            f"give --ahead {distinct[0]}..{distinct[-1]}."
        )
    if len(others := distinct[places < 0]):
        notices.warn(f"--staff has rows for {notices.some(others.tolist())}, which the forecast does not have.")
    day = places[np.searchsorted(distinct, dates)]
    return rows.with_columns(day=day[rows["row"].to_numpy()].astype(np.int64)).filter(pl.col("day") >= 0)


def _placed(rows: pl.DataFrame, sheet: Sheet, column: str | None, role: str, names: tuple[str, ...]) -> pl.DataFrame:
    """The rows with the position of their series or day; one for each where a row holds for all."""
    every = pl.DataFrame({role: np.arange(len(names))})
    if column is None:
        return rows.join(every, how="cross", maintain_order="left")
    written = sheet.frame[column].cast(pl.String)
    if role == "day":
        written = written.str.slice(0, 3).str.to_titlecase().replace("All", EVERY_DAY)
        sheet.refuse(~written.is_in([*units.WEEKDAYS, EVERY_DAY]).fill_null(False), column, "is not a weekday or all")
        if names == (EVERY_DAY,):
            sheet.refuse(written != EVERY_DAY, column, "is a weekday, and the fit has one profile for all days")
    # CSV output guards a name such as =1+1 with an apostrophe.
    keys = pl.concat([every.with_columns(key=pl.Series([prefix + name for name in names])) for prefix in ("", "'")])
    if role == "day" and names != (EVERY_DAY,):
        keys = pl.concat([keys, every.with_columns(key=pl.lit(EVERY_DAY))])
    if len(unknown := written.filter(~written.is_in(keys["key"].to_list())).unique(maintain_order=True)):
        lacking = "--groups" if role == "group" else "the fit"
        notices.warn(
            f"--staff has rows for the {role} {notices.some(unknown.to_list())}, which {lacking} does not have."
        )
    return rows.with_columns(key=written.gather(rows["row"])).join(keys, on="key", maintain_order="left").drop("key")
