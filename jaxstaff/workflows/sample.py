"""Synthetic counts from a model or a fit."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.models import ArrivalModel
from jaxstaff.models.processes import UnitProcess
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution
from jaxstaff.runtime.precision import in_float64
from jaxstaff.simulation import sample_counts
from jaxstaff.tables import limits
from jaxstaff.tables.calendars import one_date
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.fit import as_fit
from jaxstaff.workflows.parameters import batch_of_models, written_model
from jaxstaff.workflows.processes import draw_times, process_of
from jaxstaff.workflows.profiles import EVERY_DAY, Floats, Grid
from jaxstaff.workflows.result import Result
from jaxstaff.workflows.simulator import series_key, series_words

_FIRST_DAY = "2025-01-06"
_DAYS_AT_ONCE = 32


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Result):
    """Synthetic arrivals: `table` in long form, and `counts` ready to fit."""

    counts: Counts


@in_float64
def sample(
    data: Any = None,
    *,
    days: int = 28,
    from_: str | date = _FIRST_DAY,
    rate: Any = None,
    interval: units.Span | None = None,
    start: str | None = None,
    series: int | None = None,
    growth: float = 1,
    arrivals: Any = None,
    seed: int = 0,
    **model: Any,
) -> Sample:
    """Draw independent days of counts, with exactly the model's means and covariances.

    Args:
        data: a `Fit` or the path of one. Without it, give `rate` and the model.
        days: how many days. A weekday fit gives only its own weekdays.
        from_: the first date.
        rate: arrivals per hour: one number for the whole day, or one for each slot.
        interval, start: the slot length (30m by default), and the first slot's time.
        series: how many series.
        growth: a factor on the rates.
        arrivals: in place of the model, a renewal process with these gaps (`gamma:0.5`), or `mmpp:MATRIX`.
        **model: `model` (`gcir` by default) and its parameters, such as `alpha`, `kappa` and `sigma`. With
            a fit, `model` chooses among its models.
    """
    count, first, seed = units.whole(days, "--days", 1, 10_000), one_date(from_, "--from"), units.seed(seed)
    if arrivals is not None:
        if model:
            raise InputError(f"--arrivals stands in for the model, so {units.flag(next(iter(model)))} cannot apply.")
        model = {"model": "poisson"} if data is None else {}
    if data is None:
        grid, rates = _written_rates(rate, interval or "30m", start or "00:00")
        names = tuple(f"s{i + 1}" for i in range(units.whole(1 if series is None else series, "--series", 1, 10**6)))
        one = jax.tree.map(
            lambda leaf: np.broadcast_to(np.asarray(leaf, np.float64), (len(names), *np.shape(leaf))),
            written_model(model),
        )
        groups, rates, seen = (
            [(np.arange(len(names)), one)],
            np.broadcast_to(rates, (len(names), 1, grid.slots)),
            None,
        )
    else:
        described = {"rate": rate, "interval": interval, "start": start, "series": series}
        fit = as_fit(
            data, model | {name: value for name, value in described.items() if value is not None}, Execution(Local())
        )
        chosen = fit._chosen.with_row_index("place").filter("best")
        grid, names = fit._profiles.grid, tuple(chosen["series"])
        rates, seen = (fit._profiles.arrays[name][chosen["place"].to_numpy()] for name in ("rates", "observed"))
        kinds = chosen.with_row_index().partition_by("model")
        groups = [(rows["index"].to_numpy(), batch_of_models(rows, grid.slots)) for rows in kinds]
    limits.check("rows", len(names) * count * grid.slots, "Sample fewer series or days at a time.")
    dates = first + np.arange(7 * count)
    dates = dates[grid.day_of(dates, len(dates)) >= 0][:count]
    day = grid.day_of(dates, count)
    values = np.empty((len(names), count, grid.slots))
    if arrivals is not None:
        groups = []
        for row, name in enumerate(names):
            values[row] = _counted(
                process_of(arrivals),
                series_key(seed, name, "sample"),
                rates[row, day] * units.growth(growth),
                grid.slot,
            )
    for rows, models in groups:
        keys = np.stack([series_words(seed, names[row], "sample") for row in rows])
        values[rows] = draw(keys, models, rates[rows] * units.growth(growth), day, grid.slot)
    if seen is not None:
        values[seen[:, day] == 0] = np.nan
    counts = Counts(values, names, grid.interval, grid.start, dates, "day" if grid.days == (EVERY_DAY,) else "weekday")
    notices.inform(f"Synthetic counts: {len(names):,} series of {count:,} days, seed {seed}.")
    return Sample(long_table(counts), (), counts)


def draw(keys: np.ndarray, models: ArrivalModel, rates: Floats, day: np.ndarray, slot: float) -> Floats:
    """Counts of shape (series, days, slots). A day's depend only on its series' key and its number."""
    blocks, local = -(-len(day) // _DAYS_AT_ONCE), Local()
    numbers = np.arange(blocks * _DAYS_AT_ONCE).reshape(blocks, -1)

    def take(rows: np.ndarray) -> Any:
        series, days = rows // blocks, numbers[rows % blocks]
        return *rows_of((keys, models))(series), rates[series[:, None], day[days % len(day)]], days

    chunking = local.chunking(len(keys) * blocks, 400 * _DAYS_AT_ONCE * rates.shape[2], 16)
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
