"""Where a history ends, and which dates `--ahead` asks for."""

import math
import re
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.calendars import Dates, date_range
from jaxstaff.tables.counts import ONE_DAY, Counts

MOST_DAYS = 371
# The earlier weeks that say whether the last day is over.
_LIKE_WEEKS = 4
_BY_CHANCE = 0.05


class Extent(NamedTuple):
    """The time that a history covers.

    Attributes:
        first: its first day.
        origin: the first day that is not over.
        until: how much of that day is observed, in seconds after midnight; 0 if none.
    """

    first: date
    origin: date
    until: int

    @classmethod
    def of(cls, counts: Counts) -> "Extent":
        if counts.dates is None:
            raise InputError("A dated forecast needs dates; give them to Counts.from_array, one for each day.")
        seen = ~np.isnan(counts.values).all(0)
        if not seen.any():
            raise InputError("The history has no counts to forecast from.")
        days = np.flatnonzero(seen.any(1))
        first, last, slots = counts.dates[days[0]], counts.dates[days[-1]], np.flatnonzero(seen[days[-1]])[-1] + 1
        alike = np.isin(counts.dates, last - 7 * ONE_DAY * np.arange(1, _LIKE_WEEKS + 1))
        if (counts.values[:, alike, slots:] > 0).any():
            slots -= _is_cut_short(counts, last, counts.start + slots * counts.interval)
            return cls(first.item(), last.item(), int(counts.start + slots * counts.interval))
        return cls(first.item(), (last + ONE_DAY).item(), 0)

    @classmethod
    def covering(cls, parts: list["Extent"]) -> "Extent":
        origin, until = max((part.origin, part.until) for part in parts)
        return cls(min(part.first for part in parts), origin, until)

    def __str__(self) -> str:
        if self.until:
            return f"at {units.clock(self.until)} on {self.origin}"
        return f"on {np.datetime64(self.origin) - ONE_DAY}"


def _is_cut_short(counts: Counts, day: np.datetime64, end: int) -> bool:
    """Whether a call log stops within the slot that ends at `end`, and would pass for a quiet one."""
    if counts._log is None:
        return False
    times = counts._log.time[counts._log.date == day]
    into = times[times >= end - counts.interval] - (end - counts.interval)
    return bool(len(into)) and (into.max() / counts.interval) ** len(into) < _BY_CHANCE


@dataclass(frozen=True)
class Horizon:
    """What `--ahead` says: a `span` in seconds, or the `first` and `last` dates, of which the first may be open."""

    span: float | None = None
    first: date | None = None
    last: date | None = None

    @classmethod
    def of(cls, ahead: Any) -> "Horizon":
        if isinstance(ahead, date | np.datetime64) or re.fullmatch(r"\s*\d{4}-\d\d-\d\d\s*", str(ahead)):
            ahead = (ahead, ahead)
        if isinstance(ahead, tuple | list) or ".." in str(ahead):
            first, last = (end.astype(date) for end in date_range(ahead, "--ahead"))
            return cls(first=None if first == date.min else first, last=last)
        if re.fullmatch(r"\s*[\d.]+\s*", str(ahead)):
            raise InputError(f"--ahead {ahead} needs a unit: write {ahead}d or {ahead}w.")
        try:
            return cls(span=units.seconds(ahead, "--ahead"))
        except InputError:
            raise InputError(
                f"--ahead {ahead} is neither a span above zero nor dates; write it like 4w, 10d or "
                "2025-07-01..2025-07-31."
            ) from None

    def dates(self, extent: Extent) -> Dates:
        """The days to forecast after a history. A span of whole days runs to the end of the day that it ends in."""
        origin = extent.origin
        if (self.first is not None and self.first < origin) or (self.last is not None and self.last < origin):
            raise InputError(
                f"--ahead starts on {self.first or self.last}, but the history ends {extent}. To forecast days that "
                "it holds, cut it short with --to."
            )
        begin = 0 if self.first is None else (self.first - origin).days
        end = math.ceil((extent.until + (self.span or 0)) / units.DAY)
        if self.last is not None:
            end = (self.last - origin).days + 1
        if end - bool(extent.until) > MOST_DAYS:
            raise InputError(
                f"--ahead is past the limit of {MOST_DAYS // 7} weeks after the history, which ends {extent}."
            )
        return np.datetime64(origin) + ONE_DAY * np.arange(begin, end)

    def closing(self, extent: Extent) -> float:
        """When the last day's forecast ends, in seconds after midnight."""
        if self.span is None or self.span % units.DAY == 0:
            return units.DAY
        return (extent.until + self.span) % units.DAY or units.DAY
