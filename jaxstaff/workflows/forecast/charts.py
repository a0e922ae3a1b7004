"""The charts of one series' dated forecast."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxstaff.charts import forecast as draw
from jaxstaff.charts.style import Chart
from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import ONE_DAY
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.forecast.spread import count_quantiles, day_variances, slot_variances

if TYPE_CHECKING:
    from jaxstaff.workflows.forecast.result import Forecast

_BAND = (0.05, 0.95)
_RECENT_DAYS, _NEAR_DAYS = 56, 7


def forecast_charts(forecast: "Forecast") -> tuple[Chart, Chart]:
    """The recent history, the forecast and its 90% band: by day, and by slot for the days nearest the origin."""
    past, grid = forecast.past, forecast.grid
    if past is None or forecast.special_days is None:
        raise InputError("Only a dated forecast has a plot; give ahead, or plot the fit.")
    if not forecast.fitted[0]:
        raise InputError(f"That series has no forecast: its status is {forecast.models['status'][0]}.")
    mean, counts = forecast.rates[0] * grid.slot, past.counts[0]
    earlier, dates = (np.array(own.dates, "datetime64[D]") for own in (past.grid, grid))
    today = earlier[-1] + ONE_DAY
    so_far = np.nansum(past.today[0]) * (dates == today)

    def band(times: np.ndarray, mean: Floats, variance: Floats, known: Floats | float = 0.0) -> draw.Band:
        lines = (mean, *count_quantiles(_BAND, mean, variance))
        return draw.Band(times, *(np.where(mean > 0, line + known, np.nan) for line in lines))

    recent = slice(-max(_RECENT_DAYS, len(dates)), None)
    totals = np.where(np.isnan(counts).all(1), np.nan, np.nansum(counts, 1))
    by_day = partial(
        draw.by_day,
        observed=draw.Line(earlier[recent], totals[recent]),
        ahead=band(dates, mean.sum(1), day_variances(forecast)[0], so_far),
        special=list(forecast.special_days.select("date", "name").iter_rows()),
    )
    near = slice(_NEAR_DAYS)
    last_days = np.concatenate([counts[-_NEAR_DAYS:], past.today[:1]])
    # A history that ends long before the dates would squeeze both into the margins.
    last_days = last_days[: len(last_days) if dates[0] - today <= _NEAR_DAYS * ONE_DAY else 0]
    by_slot = partial(
        draw.by_slot,
        observed=draw.Line(
            _times(today + ONE_DAY * np.arange(-_NEAR_DAYS, 1)[: len(last_days)], grid), _flat(last_days, grid)
        ),
        ahead=band(_times(dates[near], grid), _flat(mean[near], grid), _flat(slot_variances(forecast)[0, near], grid)),
        interval=grid.interval,
    )
    return by_day, by_slot


def _times(dates: np.ndarray, grid: Grid) -> np.ndarray:
    """The middle of each slot on these dates, with one more after closing if the days have a night."""
    middles = grid.start + grid.interval // 2 + grid.interval * np.arange(grid.slots + bool(grid.closed))
    return (dates[:, None] + middles.astype("timedelta64[s]")).ravel()


def _flat(values: Floats, grid: Grid) -> Floats:
    return np.pad(values, ((0, 0), (0, int(bool(grid.closed)))), constant_values=np.nan).ravel()
