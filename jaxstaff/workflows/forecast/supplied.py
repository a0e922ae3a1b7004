"""A forecast whose volumes are the user's own, with the history's shape and variability about them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.runtime.parts import Execution
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.reader import read_with
from jaxstaff.tables.sources import open_sheet
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.forecast.ahead import forecast_ahead
from jaxstaff.workflows.forecast.result import Forecast


def forecast_supplied(data: Any, options: Mapping[str, Any], execution: Execution) -> Forecast:
    """The dated forecast of `data`, scaled to the volumes in the option `forecast`.

    The dates are those of `ahead`, or else the file's. Whoever made the volumes is taken to err as far as our own
    forecast does at the same lead.
    """
    with notices.collecting() as heard:
        volumes = _read(options["forecast"], options)
        assert volumes.dates is not None
        ahead = options.get("ahead") or (volumes.dates[0], volumes.dates[-1])
        try:
            own = forecast_ahead(data, {**options, "ahead": ahead}, execution)
        except InputError as error:
            if options.get("ahead") is None and str(error).startswith("--ahead"):
                raise InputError(f"--forecast sets --ahead {ahead[0]}..{ahead[1]}, its own dates. {error}") from None
            raise
        rates = _scaled(own, volumes)
    factor = ratio(rates, own.rates, 1)
    extremes: dict[str, Any] = {
        name: np.where(own.rates > 0, factor * extreme, rates)
        for name in ("lowest", "highest")
        if (extreme := getattr(own, name)) is not None
    }
    total, ours = (float(values.sum()) * own.grid.slot for values in (rates, own.rates))
    notices.inform(f"Your volumes are used in its place: {total:,.0f} arrivals, {total / ours - 1:+.1%} on ours.")
    return replace(
        own,
        rates=rates,
        listed=own.listed | (rates > 0),
        supplied=True,
        special_days=_with_arrivals(own, rates),
        asked={**(own.asked or {}), "forecast": options["forecast"]},
        notices=tuple(heard),
        **extremes,
    )


def _read(source: Any, options: Mapping[str, Any]) -> Counts:
    """Volumes by slot or by day, in any layout that a history may have, or as `forecast` prints them."""
    shared = {name: options[name] for name in ("date_order", "decimal") if options.get(name) is not None}
    try:
        named = {name.lower(): name for name in open_sheet(source, None).frame.columns}
        if {"date", "start", "arrivals"} <= named.keys():
            shared |= {"time": [named["date"], named["start"]], "count": named["arrivals"], "handle_time": "none"}
            shared["series"] = named.get("series", "none")
        with notices.holding() as heard:
            volumes = read_with(source, ReadOptions(**shared, daily=True))
    except InputError as error:
        raise InputError(f"--forecast: {error}") from None
    for warning in heard:
        notices.warn(f"--forecast: {warning}")
    if volumes._log is not None:
        raise InputError("--forecast has no column of volumes; name one `arrivals`, beside the dates or times.")
    return volumes


def _scaled(own: Forecast, volumes: Counts) -> Floats:
    """The rates that bring each of the file's periods to its volume. Within one, they keep their own shape."""
    grid = own.grid
    step = max(grid.interval, volumes.interval)
    finer = min(grid.interval, volumes.interval)
    if step != units.DAY and (step % finer or (volumes.start - grid.start) % finer):
        raise InputError(
            f"--forecast has slots of {units.spell(volumes.interval)} from {units.clock(volumes.start)}, which do "
            f"not line up with the history's {units.spell(grid.interval)} from {units.clock(grid.start)}."
        )
    # Periods are counted from the coarser grid's start, and may begin before it.
    origin = volumes.start if volumes.interval > grid.interval else grid.start
    theirs = (volumes.start + volumes.interval * np.arange(volumes.values.shape[2]) - origin) // step
    ours = (grid.starts - origin) // step
    periods = np.arange(min(theirs[0], ours[0]), max(theirs[-1], ours[-1]) + 1)
    in_theirs, in_ours = (1.0 * (places[:, None] == periods) for places in (theirs, ours))

    values = _aligned(own, volumes)
    wanted, filled_in = np.nan_to_num(values) @ in_theirs, ~np.isnan(values) @ in_theirs
    covered = filled_in >= step // volumes.interval
    period = ours - periods[0]
    if len(gaps := np.argwhere((own.rates > 0) & ~covered[..., period])):
        series, day, slot = gaps[0]
        raise InputError(
            f"--forecast has no volume for {len(gaps):,} open slots, the first being series {own.series[series]!r} on "
            f"{grid.titles[day]} at {units.clock(grid.starts[slot])}. Write 0 for a slot that is closed, or "
            "shorten --ahead."
        )
    if lost := wanted[..., ~in_ours.any(0)].sum():
        raise InputError(
            f"--forecast has {lost:,.0f} arrivals outside the history's hours, {units.clock(grid.start)} to "
            f"{units.clock(grid.starts[-1] + grid.interval)}, and nothing is known of how those vary."
        )
    # A period that we forecast as closed takes the shape of the days that are open, or else is even.
    usual = own.rates.mean(1, keepdims=True) + 0 * own.rates
    shape = own.rates
    for stand_in in (usual, np.ones_like(usual)):
        shape = np.where(((shape @ in_ours) > 0)[..., period], shape, stand_in)
    # A period that has begun is to bring its volume with what has come already.
    elapsed = _elapsed(own)
    if elapsed.any() and own.past is not None:
        wanted[:, 0] = np.maximum(wanted[:, 0] - np.nan_to_num(own.past.today) @ in_ours, 0)
    shape = shape * (own.fitted[:, None, None] & ~elapsed)
    return shape * ratio(wanted, shape @ in_ours, 0)[..., period] / grid.slot


def _elapsed(own: Forecast) -> NDArray[np.bool_]:
    """By day and slot, those of the first day that the history holds already."""
    elapsed = np.zeros(own.rates.shape[1:], bool)
    past, dates = own.past, own.grid.dates
    assert past is not None and past.grid.dates is not None and dates is not None
    if (dates[0] - past.grid.dates[-1]).days == 1 and (seen := np.flatnonzero(~np.isnan(past.today).all(0))).size:
        elapsed[0, : seen[-1] + 1] = True
    return elapsed


def _aligned(own: Forecast, volumes: Counts) -> Floats:
    """The file's values for the forecast's series and dates; NaN where it has none."""
    assert volumes.dates is not None
    names = own.series if len(own.series) == len(volumes.series) == 1 else volumes.series
    if unknown := [name for name in names if name not in own.series]:
        if len(unknown) == len(names):
            raise InputError(f"--forecast needs a column that names the history's series: {notices.some(own.series)}.")
        notices.warn(f"--forecast has the series {notices.some(unknown)}, which the history does not have.")
    day = own.grid.day_of(volumes.dates, len(volumes.dates))
    values = np.full((*own.rates.shape[:2], volumes.values.shape[2]), np.nan)
    places = {name: place for place, name in enumerate(own.series)}
    for name, row in zip(names, volumes.values, strict=True):
        if name in places:
            values[places[name], day[day >= 0]] = row[day >= 0]
    return values


def _with_arrivals(own: Forecast, rates: Floats) -> pl.DataFrame | None:
    """The special days with the arrivals that `rates` give them."""
    special = own.special_days
    if special is None or special.is_empty():
        return special
    places = {name: place for place, name in enumerate(own.series)}
    day = own.grid.day_of(special["date"].to_numpy(), len(special))
    return special.with_columns(
        arrivals=rates.sum(2)[[places[name] for name in special["series"]], day] * own.grid.slot
    )
