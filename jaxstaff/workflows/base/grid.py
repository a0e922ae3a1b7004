"""The days and slots of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import Counts, weekdays

EVERY_DAY = "all"
_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_TITLES = {EVERY_DAY: "Each day", **dict(zip(units.WEEKDAYS, _NAMES, strict=True))}


@dataclass(frozen=True)
class Grid:
    """Days of equal slots: a week or a day that repeats, or a run of dates.

    Attributes:
        interval, start: the length of a slot, and the first one's time after midnight, in seconds.
        days: each day's weekday, or `("all",)` for one day that stands for every day.
        dates: each day's date; None if the days repeat.
    """

    interval: int
    start: int
    slots: int
    days: tuple[str, ...]
    dates: tuple[date, ...] | None = None

    @classmethod
    def of(cls, counts: Counts) -> "Grid":
        """The repeating week, or day, of a history."""
        days: tuple[str, ...] = (EVERY_DAY,)
        if counts.profile == "weekday" and counts.dates is not None:
            days = tuple(units.WEEKDAYS[day] for day in np.unique(weekdays(counts.dates)))
        return cls(counts.interval, counts.start, counts.values.shape[2], days)

    def on(self, dates: NDArray[np.datetime64]) -> "Grid":
        """The same slots on these ascending dates."""
        days = tuple(units.WEEKDAYS[day] for day in weekdays(dates))
        return replace(self, days=days, dates=tuple(dates.astype("datetime64[D]").tolist()))

    @property
    def periodic(self) -> bool:
        """Whether the first day follows the last."""
        return self.dates is None

    @property
    def slot(self) -> float:
        """The slot length in hours."""
        return self.interval / units.HOUR

    @property
    def period(self) -> str:
        """The time that a total covers, in words: `a week`, `a day`, or the dates."""
        if self.dates is None:
            return "a day" if self.days == (EVERY_DAY,) else "a week"
        return f"on {self.dates[0]}" if len(self.dates) == 1 else f"from {self.dates[0]} to {self.dates[-1]}"

    @property
    def titles(self) -> list[str]:
        """A heading for each day."""
        if self.dates is None:
            return [_TITLES[day] for day in self.days]
        return [f"{day} {when}" for day, when in zip(self.days, self.dates, strict=True)]

    @property
    def closed(self) -> int:
        """The slots from one day's last to the next day's first."""
        return units.DAY // self.interval - self.slots

    @property
    def starts(self) -> NDArray[np.int64]:
        return self.start + self.interval * np.arange(self.slots)

    def day_of(self, dates: NDArray[np.datetime64] | None, days: int) -> NDArray[np.intp]:
        """The position in the grid of each of a history's `days`; −1 where there is none."""
        if self.days == (EVERY_DAY,) or dates is None:
            return np.zeros(days, np.intp)
        if self.dates is not None:
            places = {day: place for place, day in enumerate(self.dates)}
            return np.array([places.get(day, -1) for day in dates.tolist()], np.intp)
        return np.array([self.days.index(day) if day in self.days else -1 for day in units.WEEKDAYS])[weekdays(dates)]

    def labels(self, series: Sequence[str]) -> pl.DataFrame:
        """The columns `series`, `date` if there are dates, `day` and `start`, for (series, days, slots)."""
        row, day, slot = np.indices((len(series), len(self.days), self.slots), np.uint32).reshape(3, -1)
        columns = {"series": pl.Series(series, dtype=pl.String).gather(row)}
        if self.dates is not None:
            columns["date"] = pl.Series(self.dates, dtype=pl.Date).gather(day)
        columns["day"] = pl.Series(self.days).gather(day)
        columns["start"] = pl.Series([units.clock(start) for start in self.starts]).gather(slot)
        return pl.DataFrame(columns)

    def within(self, hours: str, option: str) -> NDArray[np.bool_]:
        """The slots that start in windows such as `21:00-08:00,12:00-13:00`."""
        chosen = np.zeros(self.slots, bool)
        for window in hours.split(","):
            if window.count("-") != 1:
                raise InputError(f"{option} {hours!r} is not a window of hours; write it like 21:00-08:00.")
            first, end = (units.time_of_day(part, option) for part in window.split("-"))
            after, before = self.starts >= first, self.starts < end
            chosen |= after & before if first <= end else after | before
        if not chosen.any():
            raise InputError(f"No slot starts within {option} {hours}.")
        return chosen

    def to_frame(self) -> pl.DataFrame:
        """The grid as one row."""
        row = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(self).items()}
        return pl.DataFrame({name: [value] for name, value in row.items() if value is not None})

    @classmethod
    def from_frame(cls, frame: pl.DataFrame) -> "Grid":
        row = frame.row(0, named=True)
        dates = tuple(row["dates"]) if "dates" in row else None
        return cls(row["interval"], row["start"], row["slots"], tuple(row["days"]), dates)
