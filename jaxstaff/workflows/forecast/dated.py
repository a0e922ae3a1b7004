"""The forecast of real dates, for one part of a history's series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.forecasting.arrivals import PAST_WEEKS
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.calendars import Dates
from jaxstaff.tables.counts import Counts, weekdays
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.profiles import extras
from jaxstaff.workflows.forecast.about_mean import fit_about
from jaxstaff.workflows.forecast.hindcast import Hindcast
from jaxstaff.workflows.forecast.horizon import Extent
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.slot_shares import with_steadier_slots
from jaxstaff.workflows.forecast.special import SpecialDays
from jaxstaff.workflows.forecast.special_ahead import closed_holidays, special_table
from jaxstaff.workflows.forecast.window import Room, Window

_STALE_DAYS = 14


def whole(counts: Counts) -> Counts:
    """A history with the holidays that reading left out."""
    return counts._with_holidays or counts


def dated_in_turn(
    jobs: Sequence[tuple[Counts, Dates]], special: SpecialDays, method: FitMethod, local: Local
) -> Iterator[Forecast]:
    """The forecast of each job, made in this process with one set of compiled kernels.

    A job is a history of the same series, and the consecutive dates to forecast from it. A series that cannot be
    forecast is not `fitted`, and has no rates. `special` is already `beside` the history.
    """
    extents = [Extent.of(whole(counts)) for counts, _ in jobs]
    room = Room.of([(extent, job[1]) for extent, job in zip(extents, jobs, strict=True)], jobs[0][0].series, special)
    for (counts, dates), extent in zip(jobs, extents, strict=True):
        window = Window(whole(counts), Grid.of(counts), extent, special, room, local)
        yield replace(dated(window, dates, special, method), history=counts)


@in_float64
def dated(window: Window, dates: Dates, special: SpecialDays, method: FitMethod) -> Forecast:
    """The forecast of consecutive `dates` from a window's history."""
    counts, grid, extent, origin = window.counts, window.grid, window.extent, window.days
    lead, wanted = window.lead(dates), (dates - window.dates[origin]).astype(int)
    # An `Arrivals` whose arrays are NumPy's.
    found: Any = window.arrivals(lead)
    mean, error = found.ahead.mean[:, wanted], found.ahead.error[:, wanted]
    first = origin - found.trust.shape[1]
    under_way = extent.until and wanted[0] == 0
    if under_way:
        mean[:, 0], error[:, 0] = window.updated(found)
    mean = with_steadier_slots(mean, dates, window, first)
    if under_way:
        mean[:, 0, grid.starts < extent.until] = 0

    recent = window.observed(first, origin)
    fit = fit_about(window, recent, found.moving_mean, method)
    chosen = fit._chosen
    fitted = chosen["best"].to_numpy()
    if special.absent_is_closed:
        mean[closed_holidays(window, dates)] = 0
    rates = np.where(fitted[:, None, None], mean / grid.slot, 0)
    _warn_of_stale(counts.series, recent, fitted)

    kept = slice(-7 * min(-(-(extent.origin - extent.first).days // 7), PAST_WEEKS) or -7, None)
    past = Hindcast(
        grid=grid.on(window.dates[:origin][kept]),
        lead=lead,
        came=recent[:, kept],
        foreseen=found.past.mean[:, kept],
        rate_variance=found.past.error[:, kept],
        trust=found.trust[:, kept],
        today=np.where(grid.starts < extent.until, window.observed(origin, origin + 1)[:, 0], np.nan),
    )
    optional = _from_finer_data(counts, grid, dates, rates)
    if (handle_times := _handle_times(counts)) is not None:
        optional["handle"] = window.handle_times(handle_times)[:, wanted] / units.HOUR
    return Forecast(
        series=counts.series,
        grid=grid.on(dates),
        models=chosen.drop("row"),
        covariance=fit._covariance[chosen["row"].to_numpy()].reshape(-1, 3, 3),
        rates=rates,
        listed=rates > 0,
        drift=np.zeros(len(rates)),
        method=method,
        rate_variance=np.repeat(error[..., None], grid.slots, 2),
        past=past,
        special_days=special_table(window, dates, rates * grid.slot).filter(
            pl.col("series").is_in(chosen.filter("best")["series"].implode())
        ),
        **optional,
    )


def _handle_times(counts: Counts) -> Floats | None:
    """Each slot's mean handle time in seconds, as the file gives it or from its calls."""
    log = counts._log
    if log is None or np.isnan(log.service).all():
        return counts._handle_time
    assert counts.dates is not None
    slot = ((log.time - counts.start) // counts.interval).astype(int)
    used = ~np.isnan(log.service) & (slot >= 0) & (slot < counts.values.shape[2]) & np.isin(log.date, counts.dates)
    place = (log.series[used], np.searchsorted(counts.dates, log.date[used]), slot[used])
    cell, size = np.ravel_multi_index(place, counts.values.shape), counts.values.size
    return ratio(np.bincount(cell, log.service[used], size), np.bincount(cell, None, size)).reshape(counts.values.shape)


def _from_finer_data(counts: Counts, grid: Grid, dates: Dates, rates: Floats) -> dict[str, Any]:
    """What a call log says of service and patience, and each slot's extremes in their usual ratio to its rate."""
    if counts._parts is None and counts._log is None:
        return {}
    assert counts.dates is not None
    week = replace(Grid.of(counts), days=units.WEEKDAYS)
    found = extras(replace(counts, _handle_time=None), week)
    if "lowest" in found:
        day, shift = weekdays(counts.dates), (counts.start - grid.start) // grid.interval
        usual = ratio(sums_by_day(counts.values, day, 7), sums_by_day(~np.isnan(counts.values), day, 7), 0) / grid.slot
        for name in ("lowest", "highest"):
            factor = np.ones_like(rates)
            factor[..., shift : shift + week.slots] = ratio(found[name], usual, 1)[:, weekdays(dates)]
            found[name] = factor * rates
    return found


def _warn_of_stale(series: tuple[str, ...], recent: Floats, fitted: np.ndarray) -> None:
    stale = np.flatnonzero(fitted & np.isnan(recent[:, -_STALE_DAYS:]).all((1, 2)))
    if len(stale):
        notices.warn(
            f"The history's last {_STALE_DAYS} days are missing for series "
            f"{notices.some([series[row] for row in stale])}, whose forecast comes from older ones."
        )
