"""Fitting one part of a history: arranging it for the kernels, and labelling what they return."""

import inspect
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import optax
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError, choice
from jaxstaff.fitting.coordinates import BOXES
from jaxstaff.fitting.descent import OPTIMIZERS, Optimizer
from jaxstaff.fitting.search import Estimates, boxes, search
from jaxstaff.fitting.status import Status
from jaxstaff.runtime.chunks import map_chunks, padded_length
from jaxstaff.runtime.devices import Local
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.drifting import drifts
from jaxstaff.workflows.profiles import Grid, Profiles, extras, ratio, sums_by_day

PARAMETERS = ("alpha", "kappa", "sigma")
# The parameters that each model estimates.
FREE = {
    "poisson": (),
    "mixture": ("sigma",),
    "taylor-mixture": ("alpha", "sigma"),
    "cir": ("kappa", "sigma"),
    "gcir": PARAMETERS,
}
STATUSES = [status.name.lower() for status in Status]
USABLE = STATUSES[: Status.UNCONVERGED]
_OWN_OPTIMIZER_STEPS = 3000
_BEST_CHUNK = 128
# Roughly the arrays of a series' size that the Hessian holds at once.
_COPIES = 12


@dataclass(frozen=True)
class Fitting:
    """How to fit."""

    models: tuple[str, ...]
    method: str
    optimizer: str | optax.GradientTransformation
    hours: str | None

    @classmethod
    def of(
        cls, model: Any = "all", method: str = "reml", optimizer: Any = "scoring", fit_hours: str | None = None
    ) -> "Fitting":
        written = model.split(",") if isinstance(model, str) else list(model)
        named = {choice(name, (*FREE, "all"), "--model") for name in written}
        if not isinstance(optimizer, optax.GradientTransformation):
            optimizer = choice(str(optimizer).lower().replace("l-bfgs", "lbfgs"), OPTIMIZERS, "--optimizer")
        if not named:
            raise InputError("--model names no model.")
        models = tuple(name for name in FREE if name in named or "all" in named)
        return cls(models, choice(method, ("reml", "ml"), "--method"), optimizer, fit_hours)

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Fitting":
        """Take these options out of `options`."""
        return cls.of(**{name: options.pop(name) for name in inspect.signature(cls.of).parameters if name in options})


def by_profile(values: NDArray[np.floating], day: NDArray[np.intp], days: int, dtype: np.dtype) -> NDArray[np.floating]:
    """(series, history days, slots) as (series, plan days, repeats, slots), padded with missing days."""
    arranged = np.full((len(values), days, padded_length(np.bincount(day).max()), values.shape[2]), np.nan, dtype)
    for place in range(days):
        chosen = values if days == 1 else values[:, day == place]
        arranged[:, place, : chosen.shape[1]] = chosen
    return arranged


def estimate(counts: Counts, fitting: Fitting, local: Local) -> tuple[pl.DataFrame, Profiles]:
    """One row for each series and model, and the series' profiles."""
    grid = Grid.of(counts)
    day, days = grid.day_of(counts.dates, counts.values.shape[1]), len(grid.days)
    values = counts.values
    if fitting.hours is not None:
        values = np.where(grid.within(fitting.hours, "--fit-hours"), values, np.nan)
    names = tuple(name for name in fitting.models if name in BOXES)
    found = _search(values, day, grid, names, fitting, local)
    means, observed = found.means, found.observed
    if fitting.hours is not None or local.precision != "float64":
        observed = sums_by_day(~np.isnan(counts.values), day, days)  # type: ignore[arg-type]
        means = ratio(sums_by_day(counts.values, day, days), observed, 0)
    arrays = {"rates": means / grid.slot, "observed": observed.astype(np.float64), **extras(counts, grid)}
    arrays["drift"] = drifts(counts, means, day, local)
    return _rank(_table(counts.series, names, found, arrays["rates"])), Profiles(grid, counts.series, arrays)


def _search(
    values: NDArray[np.floating],
    day: NDArray[np.intp],
    grid: Grid,
    models: tuple[str, ...],
    fitting: Fitting,
    local: Local,
) -> Estimates:
    """A quick search of every series, then a thorough one of those left in doubt."""
    own = fitting.optimizer
    optimizer = OPTIMIZERS[own] if isinstance(own, str) else Optimizer(own, _OWN_OPTIMIZER_STEPS)
    days, repeats = len(grid.days), int(np.bincount(day).max())
    gappy = _has_gaps(values, day, days)
    pieces, order = [], []
    for layout, rows in (("scatter" if 2 * repeats >= grid.slots else "complete", ~gappy), ("gaps", gappy)):
        if not rows.any():
            continue
        size = local.chunk(int(rows.sum()), _COPIES * 8 * days * repeats * grid.slots, _BEST_CHUNK)

        def run(rows: NDArray[np.intp], thorough: bool, layout: str = layout, size: int = size) -> Estimates:
            return map_chunks(
                search,
                lambda chosen: by_profile(values[rows[chosen]], day, days, local.dtype),
                len(rows),
                (boxes(models), np.float64(grid.slot), np.bool_(thorough)),
                local=local,
                size=size,
                reml=fitting.method == "reml",
                layout=layout,
                optimizer=optimizer,
            )

        order.append(np.flatnonzero(rows))
        pieces.append(run(order[-1], thorough=False))
        if len(doubted := np.flatnonzero(pieces[-1].doubtful.any(1))):
            for whole, again in zip(pieces[-1], run(order[-1][doubted], thorough=True), strict=True):
                whole[doubted] = again
    back = np.argsort(np.concatenate(order))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[back], *pieces)


def _has_gaps(values: NDArray[np.floating], day: NDArray[np.intp], days: int) -> NDArray[np.bool_]:
    """Which series lack an open slot on a day that they otherwise have."""
    missing = np.isnan(values)
    gappy = np.zeros(len(values), bool)
    if missing.any():
        for place in range(days):
            lacking = missing[:, day == place]
            partly = (lacking & ~lacking.all(2, keepdims=True)).any(1)
            gappy |= (partly & (values > 0)[:, day == place].any(1)).any(1)
    return gappy


def _table(
    series: tuple[str, ...], models: tuple[str, ...], found: Estimates, rates: NDArray[np.float64]
) -> pl.DataFrame:
    usable = found.status < Status.UNCONVERGED
    free = np.array([[name in FREE[model] for name in PARAMETERS] for model in models])
    # A mixture's α = 1 and a CIR's α = 0 are shown, though fixed.
    shown = usable[..., None] & (free | np.outer(free.any(1), [True, False, False]))
    parameters = np.where(shown, found.parameters, np.nan).astype(np.float64)
    variances = np.diagonal(found.covariance, axis1=2, axis2=3).astype(np.float64)
    errors = np.sqrt(np.where(shown & (variances > 0), variances, np.nan))
    alpha, kappa, sigma = np.moveaxis(parameters, -1, 0)
    least = np.where(rates > 0, rates, np.inf).min((1, 2))[:, None]
    columns = {
        "series": pl.Series(series, dtype=pl.String).gather(np.repeat(np.arange(len(series)), len(models))),
        "model": pl.Series(models * len(series)),
        "status": pl.Series(STATUSES).gather(found.status.ravel()),
        "days": np.repeat(found.days, len(models)).astype(np.int64),
        "loglik": np.where(usable, found.log_likelihood, np.nan).astype(np.float64).ravel(),
        **{name: parameters[..., i].ravel() for i, name in enumerate(PARAMETERS)},
        **{f"{name}_se": errors[..., i].ravel() for i, name in enumerate(PARAMETERS)},
        "feller": pl.Series((2 * kappa * least ** (1 - alpha) >= sigma**2).ravel()).set(
            pl.Series(np.isnan(kappa).ravel()), None
        ),
        "free": np.tile(free.sum(1), len(series)),
        "covariance": np.where(usable[..., None, None], found.covariance, 0).astype(np.float64).reshape(-1, 9),
    }
    return pl.DataFrame(columns).with_columns(pl.col(pl.Float64).fill_nan(None))


def _rank(table: pl.DataFrame) -> pl.DataFrame:
    """Add AIC and BIC, and mark each series' least AIC. A tie goes to the simpler model."""
    deviance, free = -2 * pl.col("loglik"), pl.col("free")
    table = table.with_columns(aic=deviance + 2 * free, bic=deviance + free * pl.col("days").log())
    least = (pl.col("aic") == pl.col("aic").min().over("series")).fill_null(False)
    table = table.with_columns(best=least).with_columns(
        best=pl.col("best") & pl.struct("series", "best").is_first_distinct()
    )
    first = ["series", "model", "status", "days", "loglik", "aic", "bic", "best"]
    return table.select(*first, pl.exclude(*first, "free"))
