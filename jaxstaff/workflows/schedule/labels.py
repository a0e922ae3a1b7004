"""The series and the day of each row of a user's table."""

import polars as pl

from jaxstaff.common import units
from jaxstaff.tables.records import UNNAMED
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import read_times
from jaxstaff.workflows.base.grid import EVERY_DAY


def filled_columns(sheet: Sheet) -> dict[str, str]:
    """The columns that are not wholly blank, by their names in lower case."""
    return {name.lower(): name for name in sheet.frame.columns if sheet.frame[name].count()}


def series_names(sheet: Sheet, named: dict[str, str], owner: str = "series") -> pl.Series:
    """Each row's series, or other `owner`. `named` gives the sheet's columns by their names in lower case."""
    if owner not in named:
        return pl.repeat(UNNAMED, len(sheet.frame), eager=True)
    names = sheet.frame[named[owner]].cast(pl.String)
    sheet.refuse(names.is_null(), named[owner], f"names no {owner}")
    # CSV output guards a name such as =1+1 with an apostrophe.
    return names.str.replace(r"^'([=+\-@])", "$1")


def day_keys(sheet: Sheet, named: dict[str, str]) -> pl.Series:
    """Each row's date if the sheet has dates, and otherwise its weekday or `all`."""
    if "date" in named:
        return read_times(sheet, [named["date"]], None)["day"].cast(pl.Date)
    if "day" not in named:
        return pl.repeat(EVERY_DAY, len(sheet.frame), eager=True)
    days = sheet.frame[named["day"]].cast(pl.String).str.slice(0, 3).str.to_titlecase().replace("All", EVERY_DAY)
    sheet.refuse(
        ~days.is_in([*units.WEEKDAYS, EVERY_DAY]).fill_null(False),
        named["day"],
        "is not a weekday or all; dates go in a column named date",
    )
    return days
