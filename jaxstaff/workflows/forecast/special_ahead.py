"""The holidays and events among the dates of a forecast, and what the history holds of each."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.tables.calendars import Dates
from jaxstaff.tables.events import Event
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.forecast.window import Window

SCHEMA = pl.Schema(
    {
        "series": pl.String,
        "date": pl.Date,
        "day": pl.String,
        "name": pl.String,
        "kind": pl.String,
        "arrivals": pl.Float64,
        "seen": pl.Int64,
    }
)
# A holiday that was absent once is taken to be closed if this many holidays were, and none was open.
_ALL_CLOSED = 3


def special_table(window: Window, dates: Dates, expected: Floats) -> pl.DataFrame:
    """One row for each series and special day ahead, with its `expected` arrivals and the days `seen` of its name."""
    first, last, rows = dates[0].item(), dates[-1].item(), []
    seen = _days_seen(window) if window.holidays or any(window.events) else None
    for row, series in enumerate(window.counts.series):
        for kind, events in (("holiday", window.holidays), ("event", window.events[row])):
            for day, name, _ in dict.fromkeys(event._replace(series=None) for event in events):
                if seen is not None and first <= day <= last:
                    times = int(seen[row, _earlier(window, events, name)].sum())
                    arrivals = expected[row, (day - first).days].sum()
                    rows.append((row, series, day, units.WEEKDAYS[day.weekday()], name, kind, arrivals, times))
    rows.sort(key=lambda found: found[:3])
    return pl.DataFrame([found[1:] for found in rows], SCHEMA, orient="row")


def closed_holidays(window: Window, dates: Dates) -> NDArray[np.bool_]:
    """For each series and date, whether it is a holiday on which the history has never had data."""
    closed = np.zeros((len(window.counts.series), len(dates)), bool)
    first, last = dates[0].item(), dates[-1].item()
    if not (coming := [holiday for holiday in window.holidays if first <= holiday.date <= last]):
        return closed
    seen = _days_seen(window)
    # A day is absent if the same weekday has data a week either side, so that a weekend or a long gap is not.
    around = np.pad(seen, ((0, 0), (7, 7)))
    absent = ~seen & around[:, :-14] & around[:, 14:]
    every = _earlier(window, window.holidays)
    never_open = ~seen[:, every].any(1) & (absent[:, every].sum(1) >= _ALL_CLOSED)
    for day, name, _ in coming:
        same = _earlier(window, window.holidays, name)
        shut = ~seen[:, same].any(1) & (absent[:, same].sum(1) >= np.where(never_open, 1, 2))
        closed[:, (day - first).days] |= shut
        if shut.any():
            whose = notices.some([window.counts.series[row] for row in np.flatnonzero(shut)])
            whose = f" for series {whose}" if len(shut) > 1 else ""
            notices.warn(f"The history has no data on any earlier {name}{whose}, so {day} is forecast as closed.")
    return closed


def warn_of_unseen(special_days: pl.DataFrame) -> None:
    """Say which of the special days ahead are of a name that the history does not hold."""
    unseen = special_days.filter(pl.col("seen") == 0, pl.col("arrivals") > 0)
    guesses = {"holiday": "as open, with the effect common to holidays", "event": "as ordinary, with a wide band"}
    for (kind,), rows in unseen.group_by("kind", maintain_order=True):
        names = notices.some(rows["name"].unique(maintain_order=True).to_list())
        notices.warn(f"The history holds no earlier {names}. Such a day is forecast {guesses[kind]}.")


def _days_seen(window: Window) -> NDArray[np.bool_]:
    """For each series, which of the window's days before the origin have data."""
    counts = window.counts
    assert counts.dates is not None
    place = (counts.dates - window.dates[0]).astype(int)
    inside = (place >= 0) & (place < window.days)
    seen = np.zeros((len(counts.series), window.days), bool)
    seen[:, place[inside]] = ~np.isnan(counts.values).all(2)[:, inside]
    return seen


def _earlier(window: Window, events: Sequence[Event], name: str | None = None) -> list[int]:
    """The window's days before the origin that have an event of this name, or of any."""
    start, origin = window.dates[0].item(), window.extent.origin
    return sorted({(day - start).days for day, own, _ in events if day < origin and name in (own, None)})
