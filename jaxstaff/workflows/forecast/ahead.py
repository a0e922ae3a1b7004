"""A dated forecast as a job: in parts of the series, on the devices and workers, and kept for resuming."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import only
from jaxstaff.options.fitting import MethodOptions
from jaxstaff.options.forecasting import ForecastingOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.runtime.shelf import Shelf, Shelved
from jaxstaff.tables.calendars import Dates
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import HistoryPart, ParquetPart
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.fit import storage
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.result import Fit, load
from jaxstaff.workflows.fit.run import as_fit, failures, history_in_parts
from jaxstaff.workflows.forecast.about_mean import FEWEST_DAYS
from jaxstaff.workflows.forecast.dated import dated, whole
from jaxstaff.workflows.forecast.hindcast import Hindcast
from jaxstaff.workflows.forecast.horizon import Extent, Horizon
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.special import SpecialDays, reading_options
from jaxstaff.workflows.forecast.special_ahead import warn_of_unseen
from jaxstaff.workflows.forecast.window import Room, Window
from jaxstaff.workflows.options.idle import idle

_PART = 1024
_PAST_BY_SLOT = ("came", "foreseen")


def forecast_ahead(data: Any, options: Mapping[str, Any], execution: Execution) -> Forecast:
    """The forecast that the option `ahead` asks of a history, a fit or a saved fit."""
    with notices.collecting() as heard:
        horizon, special = Horizon.of(options["ahead"]), SpecialDays.of(options)
        if isinstance(data, list | tuple) and len(data) == 1:
            data = data[0]
        if storage.folder_of(data):
            data = load(data)
        idle(options, ["profile"], "on a dated forecast, which always tells the weekdays apart")
        options = reading_options(data, options)
        history, parts, extent = _opened(data, options, execution)
        if history is not None:
            special = special.beside(history)
        elif special.region is None:
            special = replace(special, region=parts[0].options.holidays)
        dates = horizon.dates(extent)
        if (days := (extent.origin - extent.first).days) < FEWEST_DAYS:
            raise InputError(
                f"A dated forecast needs three weeks of history, and this has {days} days. "
                "Without --ahead, a plan repeats the average week."
            )
        if history is None or isinstance(data, Fit):
            fit = as_fit(data, options, execution)
        else:
            fit = as_fit(history, only(MethodOptions, options), execution)
        special.check_series(fit.series)
        grid, room = fit._profiles.grid, Room.of([(extent, dates)], fit.series, special)
        task = partial(_part, grid=grid, extent=extent, dates=dates, special=special, room=room, method=fit._method)
        shelf = Shelf() if history is None else None
        results = execution.run("Forecast", task, parts, dict if shelf is None else partial(_shelved, shelf))
        result = _assembled(results, fit, grid.on(dates), shelf)
        result = _with_rows(result, extent, horizon.closing(extent))
        _remark(result, extent, special)
    asked = only(ForecastingOptions, options) | ({"holidays": special.region} if special.region else {})
    return replace(result, notices=tuple(heard), asked=asked)


def _opened(data: Any, options: Mapping[str, Any], execution: Execution) -> tuple[Counts | None, list[Any], Extent]:
    """The history unless it is streamed, its parts, and where it ends. All series share that origin."""
    if isinstance(data, Fit) and data._history is None:
        if not data._streamed:
            raise InputError("This fit was streamed and keeps no history to forecast from; give the data in its place.")
        history, parts = None, list(data._streamed)
    elif isinstance(data, Fit):
        history, parts = history_in_parts(data._history, {}, execution, _PART)
    else:
        history, parts = history_in_parts(data, options, execution, _PART)
    if history is not None:
        return history, parts, Extent.of(whole(history))
    ends = joined(execution.run("Dates", partial(_extent), parts), "extent")
    return None, parts, Extent.covering([Extent(*row) for row in ends.iter_rows()])


def _read(part: HistoryPart) -> Counts:
    """The fit gives the warnings of reading a streamed part, so they are not repeated."""
    return whole(part.reload() if isinstance(part, ParquetPart) else part)


def _extent(part: HistoryPart, *, local: Local) -> Frames:
    return {"extent": pl.DataFrame([Extent.of(_read(part))], orient="row")}


def _part(
    part: HistoryPart,
    *,
    grid: Grid,
    extent: Extent,
    dates: Dates,
    special: SpecialDays,
    room: Room,
    method: FitMethod,
    local: Local,
) -> Frames:
    found = dated(Window(_read(part), grid, extent, special, room, local), dates, special, method)
    assert found.past is not None and found.special_days is not None

    def flattened(holder: Forecast | Hindcast) -> pl.DataFrame:
        arrays = {name: value for name, value in vars(holder).items() if isinstance(value, np.ndarray)}
        return pl.DataFrame({name: value.reshape(len(value), -1) for name, value in arrays.items()})

    return {
        "models": found.models,
        "arrays": flattened(found).drop("listed"),
        "past": flattened(found.past),
        "past_grid": found.past.grid.to_frame().with_columns(lead=found.past.lead),
        "special_days": found.special_days,
    }


def _shelved(shelf: Shelf, frames: Frames) -> Frames:
    """`frames` with places on the `shelf` for the past's largest arrays, which are twice the history's size."""
    past = frames["past"]
    return frames | {"past": past.with_columns(**{name: shelf.put(past[name].to_numpy()) for name in _PAST_BY_SLOT})}


def _assembled(results: Sequence[Frames], fit: Fit, grid: Grid, shelf: Shelf | None) -> Forecast:
    """One forecast from the frames of its parts."""

    def arrays(name: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
        found = {column.name: column.to_numpy(writable=True) for column in joined(results, name)}
        return {key: value.reshape(len(value), *shapes.get(key, value.shape[1:])) for key, value in found.items()}

    by_slot = dict.fromkeys(("rates", "rate_variance", "handle", "lowest", "highest"), (-1, grid.slots))
    own = arrays("arrays", by_slot | {"covariance": (3, 3), "drift": (), "patience": ()})
    about = results[0]["past_grid"]
    past_grid = Grid.from_frame(about)
    shape = (len(past_grid.days), grid.slots)
    past = arrays("past", dict.fromkeys(_PAST_BY_SLOT, shape if shelf is None else ()))
    if shelf is not None:
        past |= {name: Shelved(shelf, past[name], shape) for name in _PAST_BY_SLOT}
    return Forecast(
        series=fit.series,
        grid=grid,
        models=joined(results, "models"),
        listed=own["rates"] > 0,
        method=fit._method,
        history=fit._history,
        streamed=fit._streamed,
        fit=fit,
        past=Hindcast(past_grid, about["lead"][0], **past),
        special_days=joined(results, "special_days"),
        **own,
    )


def _with_rows(forecast: Forecast, extent: Extent, closing: float) -> Forecast:
    """The forecast without the slots after `closing` on its last day, and with rows for the series that failed."""
    rates = forecast.rates.copy()
    rates[:, -1, forecast.grid.starts >= closing] = 0
    failed = forecast.models.filter(~pl.col("best"))
    if len(failed) == len(forecast.series):
        raise InputError(f"No series could be forecast. {failures(failed, dated=True)}")
    if not rates.any():
        raise InputError(f"No slot is open {forecast.grid.period} within --ahead. The history ends {extent}.")
    listed = np.where(forecast.fitted[:, None, None], rates > 0, rates.any(0, keepdims=True))
    return replace(forecast, rates=rates, listed=listed)


def _remark(forecast: Forecast, extent: Extent, special: SpecialDays) -> None:
    if len(failed := forecast.models.filter(~pl.col("best"))):
        notices.warn(
            f"{len(failed):,} of {len(forecast.series):,} series are not forecast. {failures(failed, dated=True)}"
        )
    if len(shut := np.flatnonzero(forecast.fitted & ~forecast.rates.any((1, 2)))):
        names = notices.some([forecast.series[row] for row in shut])
        notices.warn(f"These times are forecast as closed for series {names}, since they have lately had no arrivals.")
    assert forecast.special_days is not None
    warn_of_unseen(forecast.special_days)
    updated = " The rest of that day is updated from its slots so far." if extent.until else ""
    holidays = " It keeps the history's holidays, and learns from them." if special.region else ""
    notices.inform(
        f"Forecast: {forecast.rates.sum() * forecast.grid.slot:,.0f} arrivals {forecast.grid.period}, from a history "
        f"that ends {extent}.{updated}{holidays}"
    )
