"""A bare table of requirements, such as `plan.csv` or another tool's output."""

from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.numbers import read_numbers
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.sources import open_sheet
from jaxstaff.tables.times import read_clock
from jaxstaff.workflows.base.grid import EVERY_DAY, Grid
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.schedule.labels import day_keys, filled_columns, series_names
from jaxstaff.workflows.schedule.requirement import Requirement

_MOST_AGENTS, _MOST_DAYS = 10**6, 1100


def read_requirements(
    source: Any, interval: int | None, groups: Groups | None = None, *, with_shrinkage: bool
) -> tuple[list[Requirement], bool]:
    """The requirement of each series or group, and whether they are groups.

    The columns are `start` and `agents`, and perhaps `date`, `day`, and `series` or `group`.

    Args:
        source: a path or a frame.
        interval: the slots' length in seconds. None takes it from the starts.
        groups: if given, those that the column `group` must name.
        with_shrinkage: whether shrinkage will be added, so that a column `scheduled` need not be pointed out.
    """
    sheet = open_sheet(source, None)
    named = filled_columns(sheet)
    if not {"start", "agents"} <= named.keys():
        raise InputError(
            f"--require {sheet.title} needs the columns start and agents, and may have date, day, and series or group."
        )
    agents = read_numbers(sheet, named["agents"], None, "number of agents")
    sheet.refuse((agents % 1 != 0).fill_null(True), named["agents"], "is not a whole number of agents")
    sheet.refuse(agents > _MOST_AGENTS, named["agents"], f"is past the limit of {_MOST_AGENTS:,} agents")
    if "scheduled" in named and not with_shrinkage and (read_numbers(sheet, named["scheduled"], None) > agents).any():
        notices.warn(f"The shifts cover the column agents of {sheet.title}, not scheduled. Give --shrinkage to add it.")
    second = read_clock(sheet, named["start"], False, None)["second"].cast(pl.Int64)
    sheet.refuse(second >= units.DAY, named["start"], "is the end of a day, where no slot starts")

    rows = pl.DataFrame({"second": second, "agents": agents.cast(pl.Int64)}).with_row_index("row")
    owner = "group" if groups is not None or ("group" in named and "series" not in named) else "series"
    rows = rows.with_columns(series=series_names(sheet, named, owner), day=day_keys(sheet, named))
    if groups is not None:
        if owner not in named:
            raise InputError(f"With --groups, --require {sheet.title} needs the column group.")
        sheet.refuse(~rows["series"].is_in(groups.names), named[owner], f"is not a group of {groups.title}")
    owned = rows.group_by("series", maintain_order=True)
    return [_requirement(str(name), own, sheet, interval) for (name,), own in owned], owner == "group"


def _requirement(name: str, rows: pl.DataFrame, sheet: Sheet, interval: int | None) -> Requirement:
    if rows["day"].dtype == pl.String and rows["day"].n_unique() > 1:
        week = pl.DataFrame({"day": EVERY_DAY, "weekday": units.WEEKDAYS})
        rows = rows.join(week, on="day", how="left", maintain_order="left").with_columns(
            day=pl.coalesce("weekday", "day")
        )
    if len(twice := rows.filter(~pl.struct("day", "second").is_first_distinct())):
        raise InputError(
            f"{sheet.place(twice['row'][0])} gives a slot that an earlier row has given. "
            "Columns named date, day, and series or group tell rows apart."
        )
    grid = _grid(rows, sheet, interval)
    days = {day: place for place, day in enumerate(grid.dates or grid.days)}
    cells = ([days[day] for day in rows["day"]], (rows["second"].to_numpy() - grid.start) // grid.interval)
    agents = np.zeros((len(days), grid.slots), np.int64)
    listed = np.zeros(agents.shape, bool)
    agents[cells], listed[cells] = rows["agents"].to_numpy(), True
    between = np.maximum.accumulate(listed, 1) & np.maximum.accumulate(listed[:, ::-1], 1)[:, ::-1]
    if len(gaps := np.argwhere(between & ~listed)):
        day, slot = gaps[0]
        notices.warn(
            f"{sheet.title} has no row for {len(gaps):,} slots of {units.spell(grid.interval)} inside a day, such as "
            f"{grid.titles[day]} {units.clock(grid.starts[slot])}. They are taken to need nobody."
        )
    return Requirement(name, grid, agents, listed, listed)


def _grid(rows: pl.DataFrame, sheet: Sheet, interval: int | None) -> Grid:
    starts = np.unique(rows["second"].to_numpy())
    step = int(np.gcd.reduce(starts - starts[0]))
    if interval is None and not step:
        raise InputError(f"{sheet.title} has only one start, so give the length of its slots, such as --interval 1h.")
    interval = interval or step
    if step % interval:
        raise InputError(f"The starts in {sheet.title} are not whole slots of {units.spell(interval)} apart.")
    if units.DAY % interval:
        raise InputError(
            f"Slots of {units.spell(interval)} do not divide a day. Give the length of those in {sheet.title} with "
            "--interval."
        )
    grid = Grid(interval, int(starts[0]), int(starts[-1] - starts[0]) // interval + 1, (EVERY_DAY,))
    if rows["day"].dtype == pl.Date:
        dates = rows["day"].unique().sort().to_numpy()
        if (dates[-1] - dates[0]).astype(int) >= _MOST_DAYS:
            raise InputError(
                f"{sheet.title} runs from {dates[0]} to {dates[-1]}, past the limit of {_MOST_DAYS:,} days."
            )
        return grid.on(dates)
    days = tuple(day for day in units.WEEKDAYS if day in rows["day"])
    return Grid(grid.interval, grid.start, grid.slots, days or grid.days)
