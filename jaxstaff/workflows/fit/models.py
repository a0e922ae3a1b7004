"""The models by name, and from the rows of a fit's table to their pytrees."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import ArrivalModel
from jaxstaff.models.choice import Choice
from jaxstaff.options import catalogue
from jaxstaff.workflows.fit.families.family import Family, Model

FAMILIES: dict[str, Family] = {name: import_module(module).FAMILY for name, module in catalogue.MODEL_MODULES.items()}
MODELS: dict[str, Model] = {name: family.models[name] for name, family in FAMILIES.items()}


def by_family(names: Iterable[str]) -> list[tuple[Family, tuple[str, ...]]]:
    """The families of these models, each with its share of them."""
    members: dict[str, list[str]] = {}
    for name in names:
        members.setdefault(catalogue.MODEL_MODULES[name], []).append(name)
    return [(FAMILIES[own[0]], tuple(own)) for own in members.values()]


def family_key(model: pl.Expr) -> pl.Expr:
    """A key that is equal for the models that `batch_of_models` can put in one batch."""
    return model.replace_strict(catalogue.MODEL_MODULES)


def one_model(row: dict[str, Any]) -> ArrivalModel:
    """The model of one row, in its own class."""
    return FAMILIES[row["model"]].one(row)


def batch_of_models(rows: pl.DataFrame, slots: int) -> ArrivalModel:
    """The models of `rows`, all of one family, as one pytree with a leading axis, for a day of `slots`."""
    return FAMILIES[rows["model"][0]].stack(rows, slots)


def choice_of_models(rows: pl.DataFrame, slots: int) -> Choice:
    """The models of `rows`, of any families, as one pytree with a leading axis. Its structure is always the same."""
    modules = list(dict.fromkeys(catalogue.MODEL_MODULES.values()))
    chosen = np.array([modules.index(catalogue.MODEL_MODULES[name]) for name in rows["model"]], np.int32)
    absent = {name for model in MODELS.values() for name in model.parameters} - set(rows.columns)
    rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    return Choice(tuple(family.stack(rows, slots) for family, _ in by_family(MODELS)), chosen)  # type: ignore[arg-type]


def written_model(options: Mapping[str, Any]) -> ArrivalModel:
    """The model that the options `model`, `alpha`, `kappa` and so on describe."""
    given = dict(options)
    name = choice(given.pop("model", catalogue.DEFAULT_MODEL), MODELS, "--model")
    checks = MODELS[name].parameters
    if given.keys() != checks.keys():
        wanted = ", ".join(map(units.flag, checks)) or "no parameters"
        raise InputError(
            f"The model {name} takes {wanted}; it was given {', '.join(map(units.flag, given)) or 'none'}."
        )
    return one_model({"model": name} | {key: checks[key](value, units.flag(key)) for key, value in given.items()})
