"""The moving-average model's rows of a fit."""

from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.fitting.moving_average import MovingFit, fit_moving_average
from jaxstaff.fitting.status import Status
from jaxstaff.models import MovingAverage

NAME = "moving-average"
PARAMETERS = ("lags", "decay", "var_w")
# The likelihood's cost grows with the square of the lags.
_MOST_LAGS = 47


def room_for(slots: int, lags: int | None = None) -> int:
    """One more than the most lags that a day of `slots` allows."""
    most = min((slots - 1) // 2, _MOST_LAGS)
    if lags is not None and lags > most:
        raise InputError(f"--lags can be at most {most} with {slots} slots a day, not {lags}.")
    return most + 1


def kernel(counts: jax.Array, lags: jax.Array, **static: Any) -> MovingFit:
    """`fit_moving_average` for a batch."""
    return jax.vmap(lambda counts: fit_moving_average(counts, lags, **static))(counts)


def columns(found: MovingFit, chosen: bool) -> dict[str, Any]:
    """The model's own columns of a fit's table. I counts as a free parameter if the fit `chosen` it."""
    usable, rows = found.status < Status.UNCONVERGED, np.arange(len(found.lags))
    values = {
        "loglik": found.log_likelihood,
        "lags": found.lags,
        "decay": found.gains.decay[rows, found.lags],
        "var_w": found.gains.variance[rows, found.lags],
    }
    shown = {name: np.where(usable, value, np.nan).astype(np.float64) for name, value in values.items()}
    return shown | {"free": np.where(found.lags > 0, 2, 1) + int(chosen)}


def gain_table(series: tuple[str, ...], found: MovingFit) -> pl.DataFrame:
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


def models_of(rows: pl.DataFrame, room: int) -> MovingAverage:
    """The models of a fit's `rows`, with a leading axis."""
    lags, decay, variance = (rows[name].fill_null(0).to_numpy()[:, None] for name in PARAMETERS)
    weights = np.where(np.arange(room) <= lags, decay ** np.arange(room), 0)
    return MovingAverage(weights / weights.sum(1, keepdims=True), variance[:, 0])  # type: ignore[arg-type]
