"""Synthetic counts from a model or a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.models import ArrivalModel
from jaxstaff.models.processes import UnitProcess
from jaxstaff.options.catalogue import BASELINE_MODEL
from jaxstaff.options.declaration import declared, filled, only
from jaxstaff.options.fitting import FitOptions, SearchOptions
from jaxstaff.options.forecasting import ForecastingOptions, SuppliedOption
from jaxstaff.options.reading import FileOptions
from jaxstaff.options.sampling import ModelOptions, RateOptions, SampleOptions
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution
from jaxstaff.runtime.precision import in_float64
from jaxstaff.simulation import sample_counts
from jaxstaff.tables import limits
from jaxstaff.tables.calendars import one_date
from jaxstaff.tables.counts import ONE_DAY, Counts
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import EVERY_DAY, Grid
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.fit.models import batch_of_models, written_model
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.processes import process_of
from jaxstaff.workflows.simulator.dispatch import DRAW_BYTES
from jaxstaff.workflows.simulator.driver import series_key, series_words
from jaxstaff.workflows.simulator.processes import draw_times

_DAYS_AT_ONCE = 32
_OF_A_HISTORY = (FileOptions, SearchOptions, ForecastingOptions, SuppliedOption)


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Result):
    """Synthetic arrivals: `table` in long form, and `counts` ready to fit."""

    counts: Counts


class _Source(NamedTuple):
    """What is drawn from.

    Attributes:
        rates, known: by series, day and slot, the arrivals per hour, and whether there is a count at all.
        models: the positions of some series, and their models as one pytree.
    """

    grid: Grid
    series: tuple[str, ...]
    rates: Floats
    known: NDArray[np.bool_]
    models: list[tuple[NDArray[np.intp], ArrivalModel]]


@workflow
@in_float64
def sample(data: Any = None, **options: Unpack[SampleOptions]) -> Sample:
    """Draw independent days of counts, with exactly the model's means and covariances.

    With `ahead` the days are those of a dated forecast, and each also has a draw of the forecast's own error.

    Args:
        data: a `Fit`, the path of one, a `Forecast`, or a history. Without it, give `rate` and the model's parameters.
    """
    given, model = filled(SampleOptions, options), only(ModelOptions, options)
    count, first = units.whole(given["days"], "--days", 1, 10_000), one_date(given["from_"], "--from")
    seed, growth = units.seed(given["seed"]), units.growth(given["growth"])
    process = None if given["arrivals"] is None else process_of(given["arrivals"])
    if process is not None and model:
        raise InputError(f"--arrivals stands in for the model, so {units.flag(next(iter(model)))} cannot apply.")
    source = (
        _written(options, {"model": BASELINE_MODEL} if process else model)
        if data is None
        else _fitted(data, options, seed)
    )
    grid, names, rates = source.grid, source.series, source.rates * growth
    if grid.dates is None:
        dates = first + ONE_DAY * np.arange(7 * count)
        dates = dates[grid.day_of(dates, len(dates)) >= 0][:count]
    else:
        idle(options, ["days", "from_"], "on a dated forecast, whose own dates are drawn")
        dates, count = np.array(grid.dates, "datetime64[D]"), len(grid.dates)
    limits.check("rows", len(names) * count * grid.slots, "Sample fewer series or days at a time.")
    day = grid.day_of(dates, count)
    values = np.empty((len(names), count, grid.slots))
    if process is not None:
        for row, name in enumerate(names):
            values[row] = _counted(process, series_key(seed, name, "sample"), rates[row, day], grid.slot)
    else:
        for rows, models in source.models:
            keys = np.stack([series_words(seed, names[row], "sample") for row in rows])
            values[rows] = draw(keys, models, rates[rows], day, grid.slot)
    values[~source.known[:, day]] = np.nan
    counts = Counts(values, names, grid.interval, grid.start, dates, "day" if grid.days == (EVERY_DAY,) else "weekday")
    notices.inform(f"Synthetic counts: {len(names):,} series of {count:,} days, seed {seed}.")
    return Sample(long_table(counts), (), counts)


def _written(options: Mapping[str, Any], model: Mapping[str, Any]) -> _Source:
    idle(options, [name for group in _OF_A_HISTORY for name in declared(group)], "without a history")
    given = filled(RateOptions, options)
    grid, rates = _written_rates(given["rate"], given["interval"] or "30m", given["start"] or "00:00")
    count = units.whole(1 if given["series"] is None else given["series"], "--series", 1, 10**6)
    models = jax.tree.map(
        lambda leaf: np.broadcast_to(np.asarray(leaf, np.float64), (count, *np.shape(leaf))), written_model(model)
    )
    rates = np.broadcast_to(rates, (count, 1, grid.slots))
    return _Source(grid, tuple(f"s{i + 1}" for i in range(count)), rates, rates >= 0, [(np.arange(count), models)])


def _fitted(data: Any, options: Mapping[str, Any], seed: int) -> _Source:
    passed = {name: value for name, value in only(FitOptions, options).items() if name not in ("days", "from_")}
    if refused := (only(ModelOptions, options) | only(RateOptions, options)).keys() - passed.keys():
        flags = ", ".join(map(units.flag, sorted(refused)))
        raise InputError(f"{flags} cannot apply to a fit or a history, which has its own rates and parameters.")
    dating = only(ForecastingOptions, options) | only(SuppliedOption, options)
    forecast = forecast_of(data, passed | dating, Execution(Local()))
    chosen, rows = forecast.models.filter("best"), forecast.fitted
    known = forecast.listed if forecast.observed is None else forecast.observed > 0
    models = [
        (own["index"].to_numpy(), batch_of_models(own, forecast.grid.slots))
        for own in chosen.with_row_index().partition_by("model")
    ]
    return _Source(forecast.grid, tuple(chosen["series"]), _with_error(forecast, seed)[rows], known[rows], models)


def _with_error(forecast: Forecast, seed: int) -> Floats:
    """The rates, each day's times a lognormal draw of the forecast's own error."""
    if forecast.rate_variance is None:
        return forecast.rates
    generators = (np.random.default_rng(series_words(seed, name, "error")) for name in forecast.series)
    normal = np.stack([generator.standard_normal(len(forecast.grid.days)) for generator in generators])
    variance = np.log1p(forecast.rate_variance)
    return forecast.rates * np.exp(np.sqrt(variance) * normal[..., None] - variance / 2)


def draw(keys: np.ndarray, models: ArrivalModel, rates: Floats, day: np.ndarray, slot: float) -> Floats:
    """Counts of shape (series, days, slots). A day's depend only on its series' key and its number."""
    blocks, local = -(-len(day) // _DAYS_AT_ONCE), Local()
    numbers = np.arange(blocks * _DAYS_AT_ONCE).reshape(blocks, -1)

    def take(rows: np.ndarray) -> Any:
        series, days = rows // blocks, numbers[rows % blocks]
        return *rows_of((keys, models))(series), rates[series[:, None], day[days % len(day)]], days

    chunking = local.chunking(len(keys) * blocks, DRAW_BYTES * _DAYS_AT_ONCE * rates.shape[2], 16, lanes=_DAYS_AT_ONCE)
    drawn = map_chunks(_kernel, take, len(keys) * blocks, (np.float64(slot),), chunking)
    return drawn.reshape(len(keys), -1, rates.shape[2])[:, : len(day)]


def _counted(process: UnitProcess, key: jax.Array, rates: Floats, slot: float) -> Floats:
    """The counts of one run of `process` through all the days of `rates`."""
    (times,) = draw_times(process, key, np.zeros(1, np.intp), rates.ravel(), slot, Local())
    return np.diff(np.searchsorted(times, slot * np.arange(rates.size + 1))).reshape(rates.shape)


def _kernel(batch: Any, slot: jax.Array) -> jax.Array:
    def one_day(words: jax.Array, model: ArrivalModel, rates: jax.Array, number: jax.Array) -> jax.Array:
        return sample_counts(
            jax.random.fold_in(jax.random.wrap_key_data(words, impl="threefry2x32"), number), model, rates, slot
        )

    return jax.vmap(jax.vmap(one_day, (None, None, 0, 0)))(*batch)


def long_table(counts: Counts) -> pl.DataFrame:
    """Dated whole counts as the columns `series`, `time` and `count`, without the missing ones."""
    assert counts.dates is not None
    starts = (counts.start + counts.interval * np.arange(counts.values.shape[2])).astype("timedelta64[s]")
    times = (counts.dates[:, None] + starts).astype("datetime64[ms]").ravel()
    names = pl.Series(counts.series).gather(np.repeat(np.arange(len(counts.series), dtype=np.uint32), len(times)))
    table = pl.DataFrame({"series": names, "time": np.tile(times, len(counts.series)), "count": counts.values.ravel()})
    return table.drop_nans("count").with_columns(pl.col("count").cast(pl.Int64))


def _written_rates(rate: Any, interval: units.Span, start: str) -> tuple[Grid, Floats]:
    if rate is None:
        raise InputError("Give a saved fit to sample from, or --rate (arrivals per hour) and the model's parameters.")
    listed = rate.split(",") if isinstance(rate, str) else np.ravel(rate).tolist()
    rates = np.array([units.number(value, "--rate", 0, 1e12) for value in listed])
    grid = Grid.of(Counts.from_array(rates[None], interval, start=start))
    if len(rates) == 1:
        rates = np.repeat(rates, (units.DAY - grid.start) // grid.interval)
    return Grid(grid.interval, grid.start, len(rates), grid.days), rates
