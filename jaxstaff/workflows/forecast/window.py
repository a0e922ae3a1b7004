"""A history as the forecast's kernels take it, and their runs over its series."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.forecasting import Arrivals, Calendar, forecast_arrivals, forecast_handle_times, update_day
from jaxstaff.forecasting.within_day import Updated
from jaxstaff.numerics.lanes import over_lanes
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.tables.calendars import Dates
from jaxstaff.tables.counts import ONE_DAY, Counts
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.batching import by_precision
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.forecast.horizon import Extent
from jaxstaff.workflows.forecast.special import SpecialDays, columns_for, marks

# Histories and horizons are padded to one of a few lengths, in weeks, so that few shapes are compiled.
_HISTORIES, _LONG_STEP, _HORIZONS = (16, 32, 64, 128), 64, (6, 16, 54)
# Past this many weeks in a job, the optimised kernel repays its longer compilation.
_QUICK_WEEKS = 200
# Up to this count in a slot, float32 keeps a forecast to about four digits. At ten times as much a steady
# series' error variance is off by half.
_MOST_SINGLE_COUNT = 1000
_BEST_CHUNK = 8
# Roughly the bytes that a week of history holds at once: for the states, and for each slot.
_WEEK_BYTES, _SLOT_BYTES = 1.5e5, 4e3
# A past forecast looks no further ahead than this many weeks, so that a short history has some.
_LONGEST_LEAD = 4
_UPDATE_DAYS = 84
_LARGEST_COUNT = 1e15


class Room(NamedTuple):
    """The sizes that the kernels are compiled for: weeks of history and ahead, and columns of holidays and events."""

    weeks: int
    ahead: int
    holidays: int
    events: int
    quick: bool

    @classmethod
    def of(cls, jobs: Sequence[tuple[Extent, Dates]], series: Sequence[str], special: SpecialDays) -> "Room":
        """Room for these series in any of the `jobs`, each a history's extent and the dates to forecast from it."""
        weeks = max(-(-(extent.origin - extent.first).days // 7) for extent, _ in jobs)
        ahead = max((dates[-1].item() - extent.origin).days // 7 + 1 for extent, dates in jobs)
        padded = next((size for size in _HISTORIES if size >= weeks), -(-weeks // _LONG_STEP) * _LONG_STEP)
        ahead = next(size for size in _HORIZONS if size >= ahead)
        origins = np.array([extent.origin for extent, _ in jobs], "datetime64[D]")
        span = np.arange(origins.min() - 7 * padded, origins.max() + 7 * ahead)
        # A year's names, so that the shape does not follow the season.
        year = np.arange(span[0], max(span[-1] + 1, span[0] + 366))
        holidays, events = columns_for([special.holidays(year)]), columns_for(special.events_of(series, span))
        return cls(padded, ahead, holidays, events, quick=len(jobs) * len(series) * padded <= _QUICK_WEEKS)


class Window:
    """Whole weeks of consecutive `dates` on a grid's slots: those of a history up to its origin, then those ahead.

    Attributes:
        days: how many of the dates are before the origin.
        invalid: the series with a negative or infinite count, which are forecast from no data.
    """

    def __init__(
        self, counts: Counts, grid: Grid, extent: Extent, special: SpecialDays, room: Room, local: Local
    ) -> None:
        self.counts, self.grid, self.extent, self.room, self.local = counts, grid, extent, room, local
        self.days = 7 * room.weeks
        self.dates = np.datetime64(extent.origin) + ONE_DAY * np.arange(-self.days, 7 * room.ahead)
        self.holidays, self.events = special.holidays(self.dates), special.events_of(counts.series, self.dates)
        self.invalid = np.asarray(((counts.values < 0) | (counts.values > _LARGEST_COUNT)).any((1, 2)))

    def observed(self, first: int, end: int, rows: Any = slice(None), of: Floats | None = None) -> Floats:
        """The counts, or an array `of` their shape, on the window's days from `first` up to `end`; NaN if unknown."""
        counts, values = self.counts, (self.counts.values if of is None else of)[rows]
        assert counts.dates is not None
        place = (counts.dates - self.dates[first]).astype(int)
        inside, shift = (place >= 0) & (place < end - first), (counts.start - self.grid.start) // counts.interval
        arranged = np.full((len(values), end - first, self.grid.slots), np.nan)
        arranged[:, place[inside], shift : shift + values.shape[2]] = values[:, inside]
        arranged[self.invalid[rows]] = np.nan
        return arranged

    def lead(self, dates: Dates) -> int:
        """The whole weeks from the origin to the middle of `dates`."""
        middle = (dates[0] - self.dates[self.days]).astype(int) + (len(dates) - 1) // 2
        return min(int(middle) // 7, _LONGEST_LEAD)

    def arrivals(self, lead: int) -> Arrivals:
        """The forecast of each series."""

        def take(rows: NDArray[np.intp]) -> tuple[Any, ...]:
            return self.observed(0, self.days, rows), self._event_marks(rows)

        return self._map(_arrivals, take, self._calendar, np.int64(lead))

    def handle_times(self, means: Floats) -> Floats:
        """The mean handle time in each slot ahead, from the `means` of the history's slots."""

        def take(rows: NDArray[np.intp]) -> tuple[Any, ...]:
            counts, times = self.observed(0, self.days, rows), self.observed(0, self.days, rows, of=means)
            return counts, times, self._event_marks(rows)

        return self._map(_handle_times, take, self._calendar)

    def updated(self, found: Arrivals) -> Updated:
        """The forecast of the origin's day, given its slots so far."""
        recent = self.observed(self.days - _UPDATE_DAYS, self.days + 1)
        recent[:, -1, self.grid.starts >= self.extent.until] = np.nan
        ahead, moving_mean = found.ahead, found.moving_mean[:, -_UPDATE_DAYS:]
        batch = (recent[:, -1], ahead.mean[:, 0], ahead.error[:, 0], recent[:, :-1], moving_mean)
        return self._map(update_day, rows_of(batch), np.float64(self.grid.slot))

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar.of(self.dates, marks(self.holidays, self.dates, self.extent.origin, self.room.holidays))

    def _event_marks(self, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        return np.stack([marks(self.events[row], self.dates, self.extent.origin, self.room.events) for row in rows])

    def _map(self, function: Callable[..., Any], take: Callable[..., Any], *shared: Any) -> Any:
        count, room = len(self.counts.series), self.room
        size = (room.weeks + room.ahead) * (_WEEK_BYTES + _SLOT_BYTES * self.grid.slots)

        def run(rows: NDArray[np.intp], single: bool) -> Any:
            chunking = self.local.chunking(len(rows), size, _BEST_CHUNK, single=single)
            chunking = chunking._replace(purpose="quick" if room.quick else "light")
            return map_chunks(_each, lambda places: take(rows[places]), len(rows), shared, chunking, function=function)

        if self.local.precision == "float64":
            return run(np.arange(count), single=False)
        return by_precision(run, np.asarray(~(self.counts.values > _MOST_SINGLE_COUNT).any((1, 2))))


def _each(batch: tuple[Any, ...], *shared: Any, function: Callable[..., Any]) -> Any:
    """A CPU takes one series after another, whose state then stays in its cache; an accelerator takes all at once."""

    def one(row: tuple[Any, ...]) -> Any:
        return function(*row, *shared)

    return over_lanes(one, batch)


def _arrivals(counts: jax.Array, events: jax.Array, calendar: Calendar, lead: jax.Array) -> Arrivals:
    return forecast_arrivals(counts, calendar._replace(events=events), lead)


def _handle_times(counts: jax.Array, times: jax.Array, events: jax.Array, calendar: Calendar) -> jax.Array:
    return forecast_handle_times(counts, times, calendar._replace(events=events))
