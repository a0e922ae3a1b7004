"""From the rows of a fit's table to models."""

from functools import partial
from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import CIR, GCIR, ArrivalModel, Mixture, Poisson, TaylorMixture
from jaxstaff.workflows import moving_average
from jaxstaff.workflows.estimates_table import FREE, PARAMETERS

_CLASSES: dict[str, Any] = {
    "poisson": Poisson,
    "mixture": Mixture,
    "taylor-mixture": TaylorMixture,
    "cir": CIR,
    "gcir": GCIR,
}
_CHECKS: dict[str, Any] = {
    "alpha": partial(units.number, high=1),
    "kappa": partial(units.number, high=1e6, above=True),
    "sigma": partial(units.number, high=1e6),
    "lags": partial(units.whole, high=1440),
    "decay": partial(units.number, high=1, above=True),
    "var_w": partial(units.number, high=1e6),
}


def one_model(row: dict[str, Any]) -> ArrivalModel:
    """The model of one row, in its own class."""
    if row["model"] == moving_average.NAME:
        return jax.tree.map(lambda leaf: leaf[0], moving_average.models_of(pl.DataFrame(row), row["lags"] + 1))
    return _CLASSES[row["model"]](**{name: row[name] for name in FREE[row["model"]]})


def written_model(options: dict[str, Any]) -> ArrivalModel:
    """The model that the options `model`, `alpha`, `kappa` and so on describe."""
    given = dict(options)
    name = choice(given.pop("model", "gcir"), FREE, "--model")
    if given.keys() != set(FREE[name]):
        wanted = ", ".join(units.flag(parameter) for parameter in FREE[name]) or "no parameters"
        raise InputError(
            f"The model {name} takes {wanted}; it was given {', '.join(map(units.flag, given)) or 'none'}."
        )
    return one_model({"model": name} | {key: _CHECKS[key](value, units.flag(key)) for key, value in given.items()})


def batch_of_models(rows: pl.DataFrame, slots: int) -> ArrivalModel:
    """The models of `rows` as one pytree with a leading axis, for a day of `slots`."""
    if rows["model"][0] == moving_average.NAME:
        return moving_average.models_of(rows, moving_average.room_for(slots))
    return GCIR(*(rows[name].fill_null(0).to_numpy().astype(np.float64) for name in PARAMETERS))  # type: ignore[arg-type]
