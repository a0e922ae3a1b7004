"""Capacity for work that waits from one period to the next."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Unpack

import jax
import numpy as np
import polars as pl

from jaxstaff import queueing
from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.calculators import CapacityOptions
from jaxstaff.options.declaration import only
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.queueing import Backlog, Status
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.runtime.precision import in_float64
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.history import periods

_METHODS = {
    "exact": stored_jit(queueing.backlog),
    "classical": stored_jit(queueing.classical_backlog),
    "robust": stored_jit(queueing.robust_backlog),
}
_LARGEST, _LARGEST_LAW = 1e12, 2**23


@workflow
@in_float64
def capacity(data: Any = None, **options: Unpack[CapacityOptions]) -> Result:
    """The backlog at a `capacity` a period, or the least capacity that meets every target.

    There is one row for each method: `exact`, and the `classical` and `robust` approximations.

    Args:
        data: a history, from which the mean and the variance are measured over periods of `per`.
    """
    capacity, quantile = options.get("capacity"), options.get("quantile")
    mean_backlog, p_empty, max_backlog = options.get("mean_backlog"), options.get("p_empty"), options.get("max_backlog")
    targeted = (mean_backlog, p_empty, max_backlog) != (None, None, None)
    if targeted == (capacity is not None):
        raise InputError("Give either --capacity to evaluate, or a target: --mean-backlog, --p-empty or --max-backlog.")
    most = np.inf if mean_backlog is None else units.number(mean_backlog, "--mean-backlog", above=True)
    least = 0 if p_empty is None else units.share(p_empty, "--p-empty")
    ceiling = None if max_backlog is None else units.whole(max_backlog, "--max-backlog")
    share = (
        None
        if quantile is None and ceiling is None
        else units.number(units.share(0.95 if quantile is None else quantile, "--quantile"), "--quantile", 0, 1 - 1e-7)
    )
    table = _demand(data, options)
    means, variances = table["mean"].to_numpy(), table["variance"].to_numpy()
    rows = []
    for method, kernel in list(_METHODS.items())[: 3 if ceiling is None else 1]:
        evaluate = partial(_evaluate, kernel, means, variances)
        if capacity is None:
            chosen = least_whole(
                lambda s, f=evaluate: ((found := f(s)).mean <= most) & (found.p_empty >= least),  # type: ignore[misc]
                means,
                np.sqrt(variances),
            )
        else:
            chosen = np.full(len(means), float(units.whole(capacity, "--capacity", 1, _LARGEST)))
        if ceiling is not None:
            chosen = _under_ceiling(means, variances, chosen, ceiling, share or 0)
        rows.append(_rows(table, method, chosen, evaluate(chosen), share))
    result = pl.concat(rows, how="diagonal").sort("place", maintain_order=True).drop("place").fill_nan(None)
    _refuse_or_warn(result.filter(method="exact"))
    return Result(result.drop("series") if data is None else result, ())


def _evaluate(kernel: Callable[..., Backlog], *given: Floats) -> Backlog:
    return jax.tree.map(np.asarray, kernel(*given))


def least_whole(meets: Callable[[Floats], Any], mean: Floats, step: Floats) -> Floats:
    """The least whole number above each `mean` that `meets` a condition which then goes on holding."""
    low, reach = np.floor(mean), np.ceil(np.maximum(step, 1))
    high = np.full_like(low, np.inf)
    while (open_ := (high - low > 1) & (low < _LARGEST)).any():
        trial = np.where(np.isinf(high), low + reach, np.ceil((low + high) / 2))
        met = np.asarray(meets(trial))
        low, high, reach = np.where(open_ & ~met, trial, low), np.where(open_ & met, trial, high), 2 * reach
    return np.where(np.isfinite(high), high, np.nan)


def _demand(data: Any, options: Mapping[str, Any]) -> pl.DataFrame:
    mean, variance, per = (options.get(name) for name in ("mean", "variance", "per"))
    reading = only(ReadingOptions, options)
    if data is None:
        if mean is None or variance is None or reading or per is not None:
            raise InputError("Give either a file of history, or just --mean and --variance of one period's demand.")
        given = units.number(mean, "--mean", 0, _LARGEST / 100, above=True), units.number(variance, "--variance")
        return pl.DataFrame([("", *given)], ["series", "mean", "variance"], orient="row")
    if mean is not None or variance is not None:
        raise InputError("Give either a file of history or --mean and --variance, not both.")
    counts = periods.whole_history(data, reading)
    length = units.seconds(per or options.get("interval") or "1d", "--per")
    values = periods.by_period(counts, length)
    means, variances, count = periods.moments(values)
    if count.max() < periods.FEWEST_PERIODS:
        raise InputError(
            f"The history has {count.max()} whole periods of {units.spell(length)}, and {periods.FEWEST_PERIODS} are "
            "needed."
        )
    notices.inform(f"Demand is measured on {count.max():,} periods of {units.spell(length)}.")
    periods.warn_if_correlated(values, counts.series, "Runs of busy periods will build a larger backlog than this.")
    return pl.DataFrame(
        {
            "series": counts.series,
            "mean": np.where(count < periods.FEWEST_PERIODS, np.nan, means),
            "variance": variances,
        }
    )


def _rows(demand: pl.DataFrame, method: str, chosen: Floats, found: Backlog, share: float | None) -> pl.DataFrame:
    mean, variance = demand["mean"].to_numpy(), demand["variance"].to_numpy()
    # Where no capacity was found, the demand itself is at fault.
    status = np.where(np.isnan(chosen) & (variance < mean), Status.UNDERDISPERSED, found.status)
    columns = {"mean_backlog": found.mean, "var_backlog": found.variance, "p_empty": found.p_empty}
    if share is not None and method == "exact":
        systems = zip(mean, variance, chosen, status, strict=True)
        columns["backlog_quantile"] = np.array(  # type: ignore[assignment]
            [_quantile(*system[:3], share) if system[3] == Status.OK else np.nan for system in systems]
        )
    return demand.with_row_index("place").select(
        "place",
        pl.lit(method).alias("method"),
        pl.Series("capacity", chosen).cast(pl.Int64, strict=False),
        *(pl.Series(name, values) for name, values in columns.items()),
        pl.Series("utilisation", mean / chosen),
        pl.Series("error", found.error),
        "series",
        "mean",
        "variance",
        pl.Series("status", [Status(code).name.lower() for code in status]),
    )


@partial(stored_jit, static_argnames="size")
def _law(mean: jax.Array, variance: jax.Array, capacity: jax.Array, share: jax.Array, size: int) -> jax.Array:
    return queueing.backlog_law(queueing.gamma_poisson_log_pgf(mean, variance), capacity, size).quantile(share)


def _quantile(mean: float, variance: float, capacity: float, share: float) -> float:
    size = 2**11
    while size <= _LARGEST_LAW:
        if size > 20 * variance / (capacity - mean) and not np.isnan(
            found := float(_law(mean, variance, capacity, share, size=size))
        ):
            return found
        size *= 8
    raise InputError(
        f"At a capacity of {capacity:,.0f} the backlog spreads past the limit of {_LARGEST_LAW:,} for a quantile. "
        "Count in larger units."
    )


def _under_ceiling(means: Floats, variances: Floats, floors: Floats, ceiling: int, share: float) -> Floats:
    """The least capacities, from `floors` up, whose backlog quantile is at most `ceiling`."""

    def meets(mean: float, variance: float, trial: Floats) -> bool:
        found = _evaluate(_METHODS["exact"], np.array([mean]), np.array([variance]), trial)
        # Cantelli's inequality settles the hopeless capacities, whose laws are the longest.
        short = found.mean[0] - ceiling
        if short > 0 and found.variance[0] / (found.variance[0] + short**2) < share:
            return False
        return bool(found.p_empty[0] >= share) or _quantile(mean, variance, trial[0], share) <= ceiling

    systems = zip(means, variances, floors, strict=True)
    return np.array(
        [
            floor
            if np.isnan(floor)
            else least_whole(partial(meets, m, v), np.array([floor - 1]), np.array([v**0.5]))[0]
            for m, v, floor in systems
        ]
    )


def _refuse_or_warn(exact: pl.DataFrame) -> None:
    failed = exact.filter(pl.col("status") != "ok")
    if failed.is_empty():
        return
    row = failed.row(0, named=True)
    causes = {
        "unstable": "The capacity {capacity:,} is not above the mean demand {mean:,g}, "
        "so the backlog grows without end. Give a larger one, or a target.",
        "underdispersed": "The variance {variance:,g} is below the mean {mean:,g}, which no gamma-Poisson demand has. "
        "With --variance equal to --mean, Poisson demand is a safe stand-in.",
        "invalid": "There is no demand, or too few periods, or no capacity meets the target.",
        "inaccurate": "The backlog cannot be computed accurately for this demand and capacity.",
    }
    cause = causes[row["status"]].format(**row)
    if len(failed) == len(exact):
        raise InputError(cause)
    notices.warn(
        f"{len(failed):,} of {len(exact):,} series have no result ({notices.some(failed['series'].to_list())}). {cause}"
    )
