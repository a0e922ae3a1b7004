"""The weekly forecast of ordinary days.

A holiday needs no more agents, yet it lowers a slot's mean and raises its variance, which the formulas take to be
the same on both sides. So the plan leaves quiet days out, while the fit keeps the likelihood of the whole history.
"""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.history.variation import Variation, variation_of

# A slot's own change counts beside its day's as its mean count does beside this.
_POOLED_COUNT = 2.0
# The columns of a fit that scale with the variance beyond Poisson's, each with its power.
_SCALED = {"sigma": 0.5, "var_w": 1.0}


def without_days(forecast: Forecast, history: Counts, quiet: NDArray[np.bool_]) -> Forecast:
    """`forecast` with the means and the variance that `history` has without each series' `quiet` days."""
    rows = np.flatnonzero(quiet.any(1))
    if not len(rows):
        return forecast
    assert forecast.observed is not None
    every = replace(history, values=history.values[rows])
    before = variation_of(every)
    after = variation_of(replace(every, values=np.where(quiet[rows, :, None], np.nan, every.values)))
    by_day = ratio(after.means.sum(2, keepdims=True), before.means.sum(2, keepdims=True), 1)
    level, kept, variance = np.ones(forecast.rates.shape), np.ones(forecast.rates.shape), np.ones(len(quiet))
    level[rows] = (after.means + _POOLED_COUNT * by_day) / (before.means + _POOLED_COUNT)
    kept[rows] = ratio(np.maximum(after.observed, 1), before.observed, 1)
    variance[rows] = np.clip(ratio(_excess(after), _excess(before), 1), 0, 1)

    scaled = {name: pl.col(name) * variance**power for name, power in _SCALED.items() if name in forecast.models}
    # The last of a model's three estimates is the one that scales.
    factors = np.ones((len(variance), 3))
    for name in scaled:
        factors[:, 2] *= np.where(forecast.models[name].is_null().to_numpy(), 1, variance ** _SCALED[name])
    return replace(
        forecast,
        models=forecast.models.with_columns(**scaled),
        covariance=forecast.covariance * factors[:, :, None] * factors[:, None],
        rates=forecast.rates * level,
        lowest=None if forecast.lowest is None else forecast.lowest * level,
        highest=None if forecast.highest is None else forecast.highest * level,
        observed=forecast.observed * kept,
        drift=forecast.drift * variance,
    )


def _excess(variation: Variation) -> Floats:
    """The variance beyond Poisson's over the squared mean, averaged over the arrivals."""
    means = np.where(np.isnan(variation.variances), 0, variation.means)
    return ratio(ratio(variation.variances - means, means, 0).sum((1, 2)), means.sum((1, 2)), 0)
