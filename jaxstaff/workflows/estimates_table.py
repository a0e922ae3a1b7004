"""A fit's table, from what the kernels return."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.fitting.moving_average import MovingFit
from jaxstaff.fitting.search import Estimates
from jaxstaff.fitting.status import Status
from jaxstaff.workflows import moving_average

PARAMETERS = ("alpha", "kappa", "sigma")
# The parameters that each model estimates.
FREE = {
    "poisson": (),
    "mixture": ("sigma",),
    "taylor-mixture": ("alpha", "sigma"),
    "cir": ("kappa", "sigma"),
    "gcir": PARAMETERS,
    moving_average.NAME: moving_average.PARAMETERS,
}
STATUSES = [status.name.lower() for status in Status]


def of_search(
    series: tuple[str, ...], models: tuple[str, ...], found: Estimates, rates: NDArray[np.floating]
) -> pl.DataFrame:
    """One row for each series and each of the five models searched. A value that does not apply is null."""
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
        "status": pl.Series(STATUSES).gather(np.ravel(found.status)),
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


def with_moving_average(table: pl.DataFrame, found: MovingFit, *, chosen: bool) -> pl.DataFrame:
    """`table` with a row more for each series."""
    own = table.unique("series", keep="first", maintain_order=True).select("series", "days")
    covariance = np.zeros((len(own), 9))
    covariance[:, -1] = np.nan_to_num(found.error**2, posinf=0)
    own = own.with_columns(
        model=pl.lit(moving_average.NAME),
        status=pl.Series(STATUSES).gather(np.asarray(found.status)),
        covariance=covariance,
        **moving_average.columns(found, chosen),
    )
    own = own.with_columns(pl.col(pl.Float64).fill_nan(None)).with_columns(pl.col("lags").cast(pl.Int64))
    place = np.concatenate([np.repeat(np.arange(len(own)), len(table) // len(own)), np.arange(len(own))])
    return pl.concat([table, own], how="diagonal_relaxed")[np.argsort(place, kind="stable")]


def ranked(table: pl.DataFrame) -> pl.DataFrame:
    """Add AIC and BIC, and mark each series' least AIC. A tie goes to the simpler model."""
    deviance, free = -2 * pl.col("loglik"), pl.col("free")
    table = table.with_columns(aic=deviance + 2 * free, bic=deviance + free * pl.col("days").log())
    least = (pl.col("aic") == pl.col("aic").min().over("series")).fill_null(False)
    table = table.with_columns(best=least).with_columns(
        best=pl.col("best") & pl.struct("series", "best").is_first_distinct()
    )
    first = ["series", "model", "status", "days", "loglik", "aic", "bic", "best"]
    return table.select(*first, pl.exclude(*first, "free"))
