"""How far the counts may stray from a forecast: their variances and quantiles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.models import ArrivalModel
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.fit.models import batch_of_models, family_key

if TYPE_CHECKING:
    from jaxstaff.workflows.forecast.result import Forecast

_BEST_CHUNK = 64


def checked_quantiles(value: Any) -> tuple[float, ...]:
    """The shares that `--quantiles` lists."""
    if value is None:
        return ()
    written = value.split(",") if isinstance(value, str) else np.atleast_1d(value).tolist()
    if not written:
        raise InputError("--quantiles names none; write it like 0.05,0.5,0.95.")
    return tuple(dict.fromkeys(round(units.share(share, "--quantiles"), 12) for share in written))


def slot_variances(forecast: "Forecast") -> Floats:
    """The variance of each slot's count: the arrival model's, and that of the forecast's own error."""
    mean = forecast.rates * forecast.grid.slot
    scale, by_lag = _deviations(forecast)
    variance = mean + scale**2 * by_lag[:, :1, None]
    if forecast.observed is not None:
        variance *= 1 + 1 / np.maximum(forecast.observed, 1)
    return variance + _relative_error(forecast) * mean**2


def day_variances(forecast: "Forecast") -> Floats:
    """The variance of each day's total, of shape (series, days). The errors of a day's rates move together."""
    mean, slot = forecast.rates * forecast.grid.slot, np.arange(forecast.grid.slots)
    scale, by_lag = _deviations(forecast)
    variance = mean.sum(2) + (scale @ by_lag[:, np.abs(slot[:, None] - slot)] * scale).sum(2)
    if forecast.observed is not None:
        variance *= 1 + 1 / np.maximum(forecast.observed.max(2), 1)
    return variance + (np.sqrt(_relative_error(forecast)) * mean).sum(2) ** 2


def count_quantiles(shares: Sequence[float], mean: Floats, variance: Floats) -> list[Floats]:
    """Whole numbers, from the negative binomial with this mean and variance: a Poisson count at a gamma rate."""
    from scipy.stats import nbinom

    open_ = mean > 0
    safe = np.where(open_, mean, 1)
    excess = np.maximum(ratio(variance, mean, 1) - 1, 1e-9)
    return [np.where(open_, nbinom.ppf(share, safe / excess, 1 / (1 + excess)), 0) for share in shares]


def _relative_error(forecast: "Forecast") -> Floats:
    return forecast.drift[:, None, None] + (0 if forecast.rate_variance is None else forecast.rate_variance)


def _deviations(forecast: "Forecast") -> tuple[Floats, Floats]:
    """Each slot's dᵢ, and each series' covariance of U's integrals over two slots, by their distance."""
    grid, local = forecast.grid, Local("cpu")
    alpha, by_lag = np.zeros(len(forecast.series)), np.zeros((len(forecast.series), grid.slots))
    fitted = forecast.models.with_row_index().filter("best").with_columns(family=family_key(pl.col("model")))
    for own in fitted.partition_by("family"):
        rows = own["index"].to_numpy()
        chunking = local.chunking(len(rows), 64 * grid.slots**2, _BEST_CHUNK)._replace(purpose="quick")
        models = rows_of(batch_of_models(own, grid.slots))
        alpha[rows], by_lag[rows] = map_chunks(
            _covariances, models, len(rows), (np.float64(grid.slot),), chunking, slots=grid.slots
        )
    return forecast.rates ** ((alpha[:, None, None] + 1) / 2), by_lag


def _covariances(models: ArrivalModel, slot: jax.Array, *, slots: int) -> tuple[jax.Array, jax.Array]:
    return jax.vmap(lambda model: (jnp.asarray(model.alpha), model.deviation_covariance(slots, slot)[0]))(models)
