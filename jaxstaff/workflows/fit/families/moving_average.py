"""The moving-average model of busyness, fitted by least squares."""

from functools import partial
from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.fitting.moving_average import MovingFit, fit_moving_average, gains_of
from jaxstaff.fitting.residuals import Residuals
from jaxstaff.fitting.status import Status
from jaxstaff.models import MovingAverage
from jaxstaff.numerics.pytree import Real
from jaxstaff.workflows.fit.arranged import Arranged
from jaxstaff.workflows.fit.families.family import STATUSES, Estimated, Family, Model

_PARAMETERS: dict[str, Any] = {
    "lags": partial(units.whole, high=1440),
    "decay": partial(units.number, high=1, above=True),
    "var_w": partial(units.number, high=1e6),
}
# The likelihood's cost grows with the square of the lags.
_MOST_LAGS = 47


def _room(slots: int) -> int:
    """One more than the most lags that a day of `slots` allows."""
    return min((slots - 1) // 2, _MOST_LAGS) + 1


def _estimate(history: Arranged, models: tuple[str, ...]) -> Estimated:
    lags, slots = history.method.lags, history.grid.slots
    room = _room(slots)
    if lags is not None and lags >= room:
        raise InputError(f"--lags can be at most {room - 1} with {slots} slots a day, not {lags}.")
    shared, padded = (np.int64(-1 if lags is None else lags), np.int64(room - 1)), _room(history.shape.slots)
    found: MovingFit = history.map(fit_moving_average, shared, padded, room=padded, reml=history.method.reml)
    found = found._replace(gains=jax.tree.map(lambda by_lags: by_lags[:, :room], found.gains))
    usable, rows = found.status < Status.UNCONVERGED, np.arange(len(found.lags))
    values = {
        "loglik": found.log_likelihood,
        "lags": found.lags,
        "decay": found.gains.decay[rows, found.lags],
        "var_w": found.gains.variance[rows, found.lags],
    }
    covariance = np.zeros((len(rows), 9))
    covariance[:, -1] = np.nan_to_num(found.error**2, posinf=0)
    table = pl.DataFrame(
        {
            "model": models * len(rows),
            "status": pl.Series(STATUSES).gather(np.asarray(found.status)),
            **{name: np.where(usable, value, np.nan).astype(np.float64) for name, value in values.items()},
            # The number of lags counts as a free parameter if the fit chose it.
            "free": np.where(found.lags > 0, 2, 1) + (lags is None),
            "covariance": covariance,
        }
    )
    whole = pl.col("lags").fill_nan(None).cast(pl.Int64)
    return Estimated(table.with_columns(whole), _gain_table(history.counts.series, found))


def _gain_table(series: tuple[str, ...], found: MovingFit) -> pl.DataFrame:
    """One row for each series and number of lags."""
    room, (decay, variance, error, gain) = (
        found.gains.gain.shape[1],
        (np.ravel(part).astype(np.float64) for part in found.gains),
    )
    names = pl.Series(series).gather(np.repeat(np.arange(len(series)), room))
    table = pl.DataFrame(
        {
            "series": names,
            "lags": np.tile(np.arange(room), len(series)),
            "decay": decay,
            "var_w": variance,
            "mse": error,
            "gain": gain,
        }
    )
    return table.filter(np.repeat(found.status < Status.UNCONVERGED, room))


def _with_room(rows: pl.DataFrame, room: int) -> MovingAverage:
    lags, decay, variance = (rows[name].fill_null(0).to_numpy()[:, None] for name in _PARAMETERS)
    weights = np.where(np.arange(room) <= lags, decay ** np.arange(room), 0)
    return MovingAverage(weights / weights.sum(1, keepdims=True), variance[:, 0])  # type: ignore[arg-type]


def _stack(rows: pl.DataFrame, slots: int) -> MovingAverage:
    return _with_room(rows, _room(slots))


def _one(row: dict[str, Any]) -> MovingAverage:
    return jax.tree.map(lambda leaf: leaf[0], _with_room(pl.DataFrame(row), row["lags"] + 1))


def _refit(
    model: MovingAverage, data: Residuals, values: jax.Array, free: jax.Array, slot: Real, reml: bool
) -> MovingAverage:
    gains, lags = gains_of(data, values, len(model.weights) - 1, reml), (model.weights > 0).sum() - 1
    return MovingAverage.geometric(gains.decay[lags], gains.variance[lags], lags, room=len(model.weights))


FAMILY = Family(
    {"moving-average": Model(_PARAMETERS, "busy and quiet spells last a few slots")},
    _estimate,
    _stack,
    _one,
    _refit,
    options=("lags",),
)
