"""A user's table of events."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables import limits
from jaxstaff.tables.dates import read_dates
from jaxstaff.tables.sources import open_sheet


class Event(NamedTuple):
    """One day of a named event, in one series or, with None, in all."""

    date: date
    name: str
    series: str | None


def read_events(source: Any, date_order: str | None = None) -> tuple[Event, ...]:
    """The events of a table with the columns `date` and `name`, and perhaps `series`.

    A date may be a range `A..B`, and a blank series is every series. Names that differ only in case are one.
    """
    sheet = open_sheet(source, None)
    named = {name.strip().lower(): name for name in sheet.frame.columns}
    if not {"date", "name"} <= named.keys():
        raise InputError(f"--events {sheet.title} needs the columns date and name, and may have series.")

    def text(role: str) -> pl.Series:
        return sheet.frame[named[role]].cast(pl.String).str.strip_chars()

    names = text("name")
    sheet.refuse(names.fill_null("") == "", named["name"], "is not a name")
    written = text("date").fill_null("").str.replace(r"[ T]00:00(:00)?(\.0+)?$", "")
    ranges = [[end.strip() for end in cell.split("..", 1)] for cell in written]
    ends = sorted({end for pair in ranges for end in pair})
    found = dict(zip(ends, read_dates(ends, date_order, f"--events {sheet.title}"), strict=True))
    series = text("series").to_list() if "series" in named else [None] * len(names)
    spellings: dict[str, str] = {}
    events = []
    for row, (pair, name, own) in enumerate(zip(ranges, names, series, strict=True)):
        first, last = found[pair[0]], found[pair[-1]]
        if first is None or last is None or last < first:
            raise InputError(f"{sheet.place(row)}: {written[row]!r} is not a date or a range A..B.")
        limits.check("years", (last - first).days / 365.25, f"Shorten the range in {sheet.place(row)}.")
        name = spellings.setdefault(name.casefold(), name)
        events += [Event(first + timedelta(day), name, own or None) for day in range((last - first).days + 1)]
    return tuple(dict.fromkeys(events))
