"""What a history says about its arrivals, before any plan."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.models import ArrivalModel
from jaxstaff.options.fitting import FitOptions
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.tables.dataset import HistoryPart, loaded
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.result import Result, place_of, workflow
from jaxstaff.workflows.fit.estimation import fit_part
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.models import batch_of_models
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.fit.run import checked_method, failures, history_in_parts
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.weekly import weekly
from jaxstaff.workflows.history import variation
from jaxstaff.workflows.history.unusual import advice, unusual_days

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PART = 512
_MOST_LAGS = 24


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Result):
    """`table` has one row a series.

    Attributes:
        slots: each slot's mean and variance, the points of the Taylor regression.
        correlation: by lag, as observed and as each fitted model has it.
        dispersion: the index of dispersion by the length of the window.
        unusual: the unusual days and outages.
    """

    slots: pl.DataFrame
    correlation: pl.DataFrame
    dispersion: pl.DataFrame
    unusual: pl.DataFrame

    def plot(self, series: str | None = None) -> "Figure":
        """The Taylor plot of one `series`, its correlation by lag, and its index of dispersion."""
        from jaxstaff.charts import diagnostics, style

        names = self.table["series"].to_list()
        own = pl.col("series") == names[place_of(series, names)]
        return style.panels(
            [
                partial(
                    diagnostics.taylor, slots=self.slots.filter(own), law=self.table.row(by_predicate=own, named=True)
                ),
                partial(diagnostics.correlation, table=self.correlation.filter(own)),
                partial(diagnostics.dispersion, table=self.dispersion.filter(own)),
            ]
        )


@workflow
def diagnose(data: Any, **options: Unpack[FitOptions]) -> Diagnosis:
    """Measure a history's over-dispersion and correlation, and name its unusual days.

    Args:
        data: `Counts`, or anything that `jaxstaff.read` takes.
    """
    execution, method = Execution.of(options), checked_method(options)
    _, parts = history_in_parts(data, options, execution, _PART)
    results = execution.run("Diagnose", partial(_diagnose_part, method=method), parts)
    table, *others = (joined(results, name) for name in ("summary", "slots", "correlation", "dispersion", "unusual"))
    if not table["best"].any():
        raise InputError(f"No series could be fitted. {failures(table)}")
    for message in (failures(table), advice(others[-1])):
        if message:
            notices.warn(message)
    return Diagnosis(table.drop("best"), (), *others)


def _diagnose_part(part: HistoryPart, *, method: FitMethod, local: Local) -> Frames:
    return diagnose_fit(fit_part(loaded(part), method, local), local)


def diagnose_fit(fit: Fit, local: Local) -> Frames:
    """The frames of a `Diagnosis`, for a fit that has its history."""
    week = weekly(fit)
    assert week.history is not None
    grid, varied, unusual = week.grid, variation.variation_of(week.history), unusual_days(week.history)
    lags = np.arange(1, min(grid.slots - 1, _MOST_LAGS) + 1)
    windows = np.unique(np.rint(np.geomspace(1, grid.slots, 12)).astype(int))
    observed = variation.correlation_by_lag(varied, len(lags))
    index, error = variation.dispersion_by_window(varied, windows)
    summary = week.models.select("series", "days").with_columns(
        **variation.taylor_law(varied),
        **variation.dispersion_test(varied),
        lag1_correlation=observed[:, 0] if len(lags) else np.nan,
        dispersion_levels_off=~variation.variability(varied, grid.slots)[1],
        drift_cv=np.sqrt(week.drift),
        unusual_days=pl.col("series").replace_strict(
            dict(unusual["series"].value_counts().iter_rows()), default=0, return_dtype=pl.Int64
        ),
    )

    def by_step(name: str, steps: np.ndarray, columns: dict[str, Floats]) -> pl.DataFrame:
        series = pl.Series(fit.series).gather(np.repeat(np.arange(len(fit.series)), len(steps)))
        flat = {key: values.ravel() for key, values in columns.items()}
        return pl.DataFrame({"series": series, name: np.tile(steps * grid.slot, len(fit.series)), **flat}).fill_nan(
            None
        )

    slots = grid.labels(fit.series).with_columns(mean=varied.means.ravel(), variance=varied.variances.ravel())
    return {
        "summary": summary.hstack(week.models.select("model", "status", "best")).fill_nan(None),
        "slots": slots.drop_nans("variance"),
        "correlation": by_step("lag_h", lags, {"observed": observed, **_modelled(fit.table, week, len(lags), local)}),
        "dispersion": by_step("window_h", windows, {"index": index, "index_se": error}),
        "unusual": unusual,
    }


def _modelled(models: pl.DataFrame, week: Forecast, lags: int, local: Local) -> dict[str, Floats]:
    """Each model's correlation by lag, pooled as the observed one is."""
    grid, rates, found = week.grid, week.rates, {}
    for (name,), rows in models.group_by("model", maintain_order=True):
        batch = rows_of((batch_of_models(rows, grid.slots), np.nan_to_num(rates, posinf=0)))
        chunking = local.chunking(len(rows), 50 * rates[0].size * grid.slots, 64)
        values = map_chunks(_correlations, batch, len(rows), (np.float64(grid.slot),), chunking, lags=lags)
        found[name] = np.where(rows["loglik"].is_null().to_numpy()[:, None], np.nan, values)
    return found


def _correlations(batch: tuple[ArrivalModel, jax.Array], slot: jax.Array, *, lags: int) -> jax.Array:
    def one(model: ArrivalModel, rates: jax.Array) -> jax.Array:
        open_ = rates > 0
        loading = model.scale(rates) / jnp.sqrt(jnp.where(open_, rates * slot, 1))
        by_lag = model.deviation_covariance(lags + 1, slot)[0]
        variance = open_ + by_lag[0] * loading**2

        def at(lag: jax.Array) -> jax.Array:
            def later(values: jax.Array) -> jax.Array:
                return jnp.roll(values, -lag, 1) * (jnp.arange(rates.shape[1]) < rates.shape[1] - lag)[None]

            return (
                by_lag[lag]
                * (loading * later(loading)).sum()
                / jnp.sqrt((variance * later(open_)).sum() * (open_ * later(variance)).sum())
            )

        return jax.vmap(at)(jnp.arange(1, lags + 1))

    return jax.vmap(one)(*batch)
