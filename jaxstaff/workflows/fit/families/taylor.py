"""The five models of Taylor's law, which one likelihood search fits together."""

from functools import partial
from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.fitting import coordinates
from jaxstaff.fitting.implicit import through_optimum
from jaxstaff.fitting.residuals import Residuals
from jaxstaff.fitting.status import Status
from jaxstaff.models import CIR, GCIR, ArrivalModel, Mixture, Poisson, TaylorMixture
from jaxstaff.numerics.pytree import Real
from jaxstaff.workflows.fit.arranged import Arranged
from jaxstaff.workflows.fit.families.family import STATUSES, Estimated, Family, Model

_PARAMETERS = ("alpha", "kappa", "sigma")
_ALPHA: dict[str, Any] = {"alpha": partial(units.number, high=1)}
_KAPPA: dict[str, Any] = {"kappa": partial(units.number, high=1e6, above=True)}
_SIGMA: dict[str, Any] = {"sigma": partial(units.number, high=1e6)}
_MODELS = {
    "poisson": Model({}, "arrivals vary no more than chance alone would make them"),
    "mixture": Model(_SIGMA, "some whole days are busier than others"),
    "taylor-mixture": Model(
        _ALPHA | _SIGMA, "some whole days are busier than others, and quiet hours swing relatively more"
    ),
    "cir": Model(_KAPPA | _SIGMA, "busy and quiet spells come and go within the day"),
    "gcir": Model(
        _ALPHA | _KAPPA | _SIGMA, "busy and quiet spells come and go within the day, and grow with the volume"
    ),
}
_CLASSES: dict[str, Any] = dict(zip(_MODELS, (Poisson, Mixture, TaylorMixture, CIR, GCIR), strict=True))


def _estimate(history: Arranged, models: tuple[str, ...]) -> Estimated:
    """A value that does not apply is null."""
    found, rates = history.searched.estimates, history.searched.means / history.grid.slot
    usable = found.status < Status.UNCONVERGED
    free = np.array([[name in _MODELS[model].parameters for name in _PARAMETERS] for model in models])
    # A mixture's α = 1 and a CIR's α = 0 are shown, though fixed.
    shown = usable[..., None] & (free | np.outer(free.any(1), [True, False, False]))
    parameters = np.where(shown, found.parameters, np.nan).astype(np.float64)
    variances = np.diagonal(found.covariance, axis1=2, axis2=3).astype(np.float64)
    errors = np.sqrt(np.where(shown & (variances > 0), variances, np.nan))
    alpha, kappa, sigma = np.moveaxis(parameters, -1, 0)
    least = np.where(rates > 0, rates, np.inf).min((1, 2))[:, None]
    columns = {
        "model": pl.Series(models * len(rates)),
        "status": pl.Series(STATUSES).gather(np.ravel(found.status)),
        "loglik": np.where(usable, found.log_likelihood, np.nan).astype(np.float64).ravel(),
        **{name: parameters[..., i].ravel() for i, name in enumerate(_PARAMETERS)},
        **{f"{name}_se": errors[..., i].ravel() for i, name in enumerate(_PARAMETERS)},
        "feller": pl.Series((2 * kappa * least ** (1 - alpha) >= sigma**2).ravel()).set(
            pl.Series(np.isnan(kappa).ravel()), None
        ),
        "free": np.tile(free.sum(1), len(rates)),
        "covariance": np.where(usable[..., None, None], found.covariance, 0).astype(np.float64).reshape(-1, 9),
    }
    return Estimated(pl.DataFrame(columns))


def _stack(rows: pl.DataFrame, slots: int) -> GCIR:
    return GCIR(*(rows[name].fill_null(0).to_numpy().astype(np.float64) for name in _PARAMETERS))  # type: ignore[arg-type]


def _one(row: dict[str, Any]) -> ArrivalModel:
    return _CLASSES[row["model"]](**{name: row[name] for name in _MODELS[row["model"]].parameters})


def _refit(model: GCIR, data: Residuals, values: jax.Array, free: jax.Array, slot: Real, reml: bool) -> GCIR:
    return through_optimum(coordinates.from_model(model, data.centre, slot), free, data, slot)


FAMILY = Family(_MODELS, _estimate, _stack, _one, _refit, options=("optimizer",))
