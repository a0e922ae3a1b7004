"""What the workflows need to know of a kind of arrival model."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import polars as pl

from jaxstaff.fitting.status import Status
from jaxstaff.models import ArrivalModel
from jaxstaff.staffing.derivatives import Refit
from jaxstaff.workflows.fit.arranged import Arranged

STATUSES = [status.name.lower() for status in Status]


class Model(NamedTuple):
    """One model of a family.

    Attributes:
        parameters: its columns in a fit's table, each with a check `(value, flag)` of a value that a user writes.
        meaning: what it says of arrivals, in a manager's words.
    """

    parameters: Mapping[str, Callable[[Any, str], float]]
    meaning: str


class Estimated(NamedTuple):
    """A family's fit of some series.

    Attributes:
        table: for each series and then each model, the `model`, its `status`, `loglik`, parameters, the number
            that are `free`, and the flattened 3 × 3 `covariance` of those that `ArrivalModel.shifted` moves.
        gains: the table of `Fit.gains`, if the family has one.
    """

    table: pl.DataFrame
    gains: pl.DataFrame | None = None


class Family(NamedTuple):
    """Models that are fitted together and share a pytree. A module offers one as `FAMILY`.

    Attributes:
        estimate: fits the named models to every series of an arranged history.
        stack: rows of a fit's table, and the slots in a day, to one pytree with a leading axis. Null parameters
            must give some valid model.
        one: one row to its model.
        refit: how its estimates move with each day's weight; see `staffing.derivatives.influence`. By default
            they stay, and a day's influence passes through the rates alone.
        options: which of the fitting options `lags` and `optimizer` it reads.
    """

    models: Mapping[str, Model]
    estimate: Callable[[Arranged, tuple[str, ...]], Estimated]
    stack: Callable[[pl.DataFrame, int], ArrivalModel]
    one: Callable[[dict[str, Any]], ArrivalModel]
    refit: Refit = lambda model, *_: model
    options: tuple[str, ...] = ()
