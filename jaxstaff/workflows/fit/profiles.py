"""What a fit keeps of each series besides its parameters: rates, and what the file says of service."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import Counts, weekdays
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.base.grid import EVERY_DAY, Grid
from jaxstaff.workflows.options.distributions import ATOMS, empirical

_FEWEST_CALLS = 10

# The arrays of shape (series, days, slots), and their values where a series has no data.
BY_SLOT = {"rates": 0.0, "observed": 0.0, "handle": np.nan, "lowest": 0.0, "highest": 0.0, "open": 0.0}


@dataclass(frozen=True)
class Profiles:
    """Arrays whose first axis is the series. Only `rates`, `observed` and `drift` are always there.

    By slot: `rates` per hour; `observed`, the days behind each; `handle`, the mean handle time in hours;
    the `lowest` and `highest` rate within the slot; and 1 where the user says that it is `open`. By series: the
    `drift`, 1 if daily totals were `shaped`, and from a call log the `service`
    times that stand for their distribution, and the mean `patience`, in hours. NaN is not known.
    """

    grid: Grid
    series: tuple[str, ...]
    arrays: dict[str, Floats]

    def select(self, rows: slice) -> "Profiles":
        return replace(self, series=self.series[rows], arrays={name: a[rows] for name, a in self.arrays.items()})

    def to_frames(self) -> dict[str, pl.DataFrame]:
        """One row a series, with each array flattened, and one row for the grid."""
        flat = {name: a if a.ndim == 1 else a.reshape(len(a), -1) for name, a in self.arrays.items()}
        return {"profiles": pl.DataFrame({"series": self.series, **flat}), "grid": self.grid.to_frame()}

    @classmethod
    def from_frames(cls, frames: dict[str, pl.DataFrame]) -> "Profiles":
        grid, table = Grid.from_frame(frames["grid"]), frames["profiles"]
        arrays = {column.name: column.to_numpy() for column in table.drop("series")}
        shape = (len(table), len(grid.days), grid.slots)
        return cls(
            grid, tuple(table["series"]), {k: a.reshape(shape) if k in BY_SLOT else a for k, a in arrays.items()}
        )

    @classmethod
    def join(cls, parts: Sequence["Profiles"]) -> "Profiles":
        """Parts that were read apart, on a grid that covers them all."""
        if len(parts) == 1:
            return parts[0]
        grids = [part.grid for part in parts]
        interval, start = grids[0].interval, min(grid.start for grid in grids)
        if any(grid.interval != interval or (grid.start - start) % interval for grid in grids):
            raise InputError("The series have slots of different lengths or offsets; give --interval.")
        days = tuple(day for day in (EVERY_DAY, *units.WEEKDAYS) if any(day in grid.days for grid in grids))
        slots = max((grid.start - start) // interval + grid.slots for grid in grids)
        series = tuple(name for part in parts for name in part.series)
        arrays: dict[str, Floats] = {}
        first = 0
        for part in parts:
            rows, shift = (slice(first, first := first + len(part.series)), (part.grid.start - start) // interval)
            for name, values in part.arrays.items():
                if name not in arrays:
                    shape = (len(days), slots) if name in BY_SLOT else values.shape[1:]
                    arrays[name] = np.full((len(series), *shape), BY_SLOT.get(name, np.nan))
                if name in BY_SLOT:
                    arrays[name][rows, [days.index(day) for day in part.grid.days], shift : shift + part.grid.slots] = (
                        values
                    )
                else:
                    arrays[name][rows] = values
        return cls(Grid(interval, start, slots, days), series, arrays)


def extras(counts: Counts, grid: Grid) -> dict[str, Floats]:
    """The optional arrays of `Profiles`, as far as the history gives them."""
    day, days = grid.day_of(counts.dates, counts.values.shape[1]), len(grid.days)
    found: dict[str, Floats] = {}
    if counts._parts is not None:
        parts = np.where(np.isnan(counts.values)[..., None], np.nan, counts._parts)
        rates = (
            ratio(sums_by_day(parts, day, days), sums_by_day(~np.isnan(parts), day, days), 0)
            * parts.shape[3]
            / grid.slot
        )
        found |= {"lowest": rates.min(3), "highest": rates.max(3)}
    if counts._handle_time is not None:
        calls = counts.values * ~np.isnan(counts._handle_time)
        work = sums_by_day(calls * counts._handle_time / units.HOUR, day, days)
        found["handle"] = ratio(work, sums_by_day(calls, day, days))
    if counts._log is not None:
        found |= _from_log(counts)
    return found


def given_by_user(counts: Counts, grid: Grid) -> dict[str, Floats]:
    """The arrays of `Profiles` that follow from the opening hours, and from the shape of daily totals."""
    day, days = grid.day_of(counts.dates, counts.values.shape[1]), len(grid.days)
    found: dict[str, Floats] = {}
    if counts._open is not None and counts.dates is not None:
        ever_open = sums_by_day(counts._open[None, weekdays(counts.dates)], day, days) > 0
        found["open"] = np.repeat(ever_open, len(counts.series), 0).astype(np.float64)
    if counts._expected is not None:
        means = ratio(sums_by_day(counts._expected, day, days), sums_by_day(~np.isnan(counts._expected), day, days), 0)
        found |= {"rates": means / grid.slot, "shaped": np.ones(len(counts.series))}
    return found


def _from_log(counts: Counts) -> dict[str, Floats]:
    log, series = counts._log, len(counts.series)
    assert log is not None
    found: dict[str, Floats] = {}
    if not np.isnan(log.service).all():
        found["service"] = np.full((series, ATOMS), np.nan)
        for row, times in enumerate(np.split(log.service, np.searchsorted(log.series, np.arange(1, series)))):
            if len(served := times[~np.isnan(times)]) >= _FEWEST_CALLS:
                shape = empirical(served / units.HOUR)
                found["service"][row] = shape.mean * shape.values
    if log.abandoned is not None and not np.isnan(log.wait).all():
        # The exponential's maximum-likelihood mean: an answered call shows only that patience outlasted its wait.
        waited = np.bincount(log.series, np.nan_to_num(log.wait) / units.HOUR, series)
        left = np.bincount(log.series, log.abandoned & ~np.isnan(log.wait), series)
        found["patience"] = np.where(left >= _FEWEST_CALLS, ratio(waited, left), np.nan)
    return found
