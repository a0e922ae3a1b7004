"""The history of all series side by side, against what was foreseen for it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.summary import slots_of_calls
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.history.levels import levels_of

_MINUTE = 60


class PastDays(NamedTuple):
    """Arrays of shape (series, past days, slots), but for the last three.

    Attributes:
        expected: the arrivals that were foreseen.
        residuals: those that came, less `expected`; NaN where unknown. About a mean of n days they are widened by
            √((n + 1)/(n − 1)), to be as far from it as a new day's.
        level: the relative variance of a forecast's own error; 0 for a repeating week.
        observed: the days behind each mean; infinite for a forecast.
        parts: the counts in equal parts of each slot, on a fourth axis, where the data are finer.
        trust: by series and day, from 1 down to 0 for a day that says nothing of ordinary ones.
        days: each past day's weekday, as a `Grid` names it.
    """

    expected: Floats
    residuals: Floats
    level: Floats
    observed: Floats
    parts: Floats | None
    trust: Floats
    days: NDArray[np.str_]


def past_days(forecast: Forecast, rows: NDArray[np.intp], *, without_quiet: bool) -> PastDays:
    """Some series' past: for dates their earlier forecasts, or else their history, perhaps `without_quiet` days."""
    *arrays, days = _of_all(forecast, without_quiet)
    return PastDays._make([*(None if array is None else array[rows] for array in arrays), days])


def _of_all(forecast: Forecast, without_quiet: bool) -> PastDays:
    history, past, grid = forecast.history, forecast.past, forecast.grid
    if past is not None:
        expected = np.nan_to_num(past.expected).astype(np.float64)
        residuals = np.where(expected > 0, past.counts - expected, np.nan)
        level = np.nan_to_num(past.rate_variance)[..., None] + 0 * expected
        parts, days = _parts_on(history, past.grid), np.array(past.grid.days)
        return PastDays(expected, residuals, level, np.inf + expected, parts, np.nan_to_num(past.trust), days)
    if history is None:
        raise InputError(
            "--groups needs the history, to see which series are busy together, and a fit of streamed Parquet "
            "keeps none. Give the data as a smaller file, or read it whole with jaxstaff.read."
        )
    assert forecast.observed is not None
    day = grid.day_of(history.dates, history.values.shape[1])
    expected, observed = forecast.rates[:, day].astype(np.float64) * grid.slot, forecast.observed[:, day]
    residuals = np.where(expected > 0, history.values - expected, np.nan) * np.sqrt(ratio(observed + 1, observed - 1))
    if without_quiet:
        residuals[levels_of(history).quiet] = np.nan
    trust = np.ones(expected.shape[:2])
    return PastDays(expected, residuals, 0 * expected, observed, _parts(history), trust, np.array(grid.days)[day])


def _parts(history: Counts) -> Floats | None:
    """The history's finer counts. A log's are by the minute, which shows more of how its calls bunch."""
    if history._log is None or history.dates is None or history.interval % _MINUTE:
        return history._parts
    minutes, within = history.interval // _MINUTE, (history._log.time - history.start) % history.interval
    cell = slots_of_calls(history) * minutes + (within // _MINUTE).astype(int)
    return np.bincount(cell, minlength=history.values.size * minutes).astype(float).reshape(*history.values.shape, -1)


def _parts_on(history: Counts | None, grid: Grid) -> Floats | None:
    """The history's finer counts on the dates of `grid`."""
    if history is None or (history.start, history.values.shape[2]) != (grid.start, grid.slots):
        return None
    if (parts := _parts(history)) is None:
        return None
    found, place = np.zeros((len(parts), len(grid.days), *parts.shape[2:])), grid.day_of(history.dates, parts.shape[1])
    found[:, place[place >= 0]] = parts[:, place >= 0]
    return found
