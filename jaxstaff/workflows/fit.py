"""Fit arrival models to every series of a history."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import optax
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import HistoryPart, loaded, open_history
from jaxstaff.workflows import storage
from jaxstaff.workflows.estimation import Fitting, estimate
from jaxstaff.workflows.fitted import Fit, load
from jaxstaff.workflows.profiles import Profiles, ratio

_PART = 4096
_LOW_COUNT = 5
_FAILURES = {
    "unconverged": "the optimiser did not converge; try --optimizer scoring and --precision float64",
    "empty": "there are no arrivals",
    "short": "there are too few days. A fit needs 3, or with weekday profiles two weekdays that repeat "
    "(--profile day needs fewer)",
    "invalid": "a count is negative or infinite",
}


def fit(
    data: Any,
    *,
    model: str | Sequence[str] = "all",
    method: str = "reml",
    optimizer: str | optax.GradientTransformation = "scoring",
    fit_hours: str | None = None,
    lags: int | None = None,
    **options: Any,
) -> Fit:
    """Fit arrival models to all series at once. A series that cannot be fitted gets a status.

    Args:
        data: `Counts`, or anything that `jaxstaff.read` takes.
        model: `poisson`, `mixture`, `taylor-mixture`, `cir`, `gcir`, `moving-average`, a list, or `all`.
        method: `reml` allows for the estimated rates; `ml` is biased low when each has few days.
        optimizer: `scoring`, `lbfgs`, `adam`, or any Optax transformation.
        fit_hours: fit the dispersion on these hours only, such as `21:00-08:00`. The rates cover the whole day.
        lags: the moving-average model's I. Default: chosen by the gain.
        **options: those of `jaxstaff.read`, and the run options `device`, `precision`, `chunk_size`,
            `scheduler`, `workers` and `checkpoint`.
    """
    execution = Execution.take(options)
    return fit_with(data, Fitting.of(model, method, optimizer, fit_hours, lags), options, execution)


def fit_with(data: Any, fitting: Fitting, reading: dict[str, Any], execution: Execution) -> Fit:
    """`fit`, with its options sorted."""
    with notices.collecting() as heard:
        history, parts = open_history(data, reading, execution.part_size(_PART), remote=execution.is_remote)
        results = execution.run("Fit", partial(_fit_part, fitting=fitting), parts)
        result = assemble(results, fitting, history)
        _remark(result)
    sources = history._sources if history else tuple({file for part in parts for file in part.files})
    return replace(
        result, notices=tuple(dict.fromkeys((*(history.notices if history else ()), *heard))), _sources=sources
    )


def assemble(results: Sequence[Frames], fitting: Fitting, history: Counts | None) -> Fit:
    """A `Fit` from the `estimate` of each part."""
    estimates, profiles = (
        joined(results, "estimates"),
        Profiles.join([Profiles.from_frames(frames) for frames in results]),
    )
    gains = joined(results, "gains") if "gains" in results[0] else None
    return Fit(
        estimates.drop("covariance"),
        (),
        estimates["covariance"].to_numpy(),
        gains,
        profiles,
        fitting.method,
        fitting.hours,
        history,
    )


def as_fit(data: Any, options: dict[str, Any], execution: Execution) -> Fit:
    """`data` if it is a fit or the path of one, and otherwise its fit. All `options` are for fitting and reading."""
    if isinstance(data, list | tuple) and len(data) == 1:
        data = data[0]
    if storage.folder_of(data):
        data = load(data)
    if not isinstance(data, Fit):
        return fit_with(data, Fitting.take(options), options, execution)
    model = options.pop("model", "all")
    if options:
        flags = ", ".join(map(units.flag, options))
        raise InputError(f"{flags} cannot apply to a fit that is made already; fit the history again, or leave it out.")
    if model == "all":
        return data
    wanted = pl.col("model") == choice(
        model, data.table["model"].unique(maintain_order=True).to_list(), "In this fit, --model"
    )
    return replace(data, table=data.table.with_columns(best=wanted & pl.col("loglik").is_not_null()))


def _fit_part(part: HistoryPart, *, fitting: Fitting, local: Local) -> Frames:
    return estimate(loaded(part), fitting, local)


def failures(chosen: pl.DataFrame) -> str:
    """Why the series without a best model failed, in words."""
    return " ".join(
        f"Status {status} ({notices.some(rows['series'].to_list())}): {_FAILURES[status]}."
        for (status,), rows in chosen.filter(~pl.col("best")).group_by("status", maintain_order=True)
    )


def _remark(result: Fit) -> None:
    chosen, total = result._chosen, len(result.series)
    failed = chosen.filter(~pl.col("best"))
    if len(failed) == total:
        raise InputError(f"No series could be fitted. {failures(chosen)}")
    if len(failed):
        notices.warn(f"{len(failed):,} of {total:,} series failed to fit. {failures(chosen)}")
    if stalled := len(result.table.filter(status="unconverged").join(failed, on="series", how="anti")):
        notices.warn(f"{stalled:,} fits have the status unconverged; their series use the best of the other models.")

    def about(which: Any, remark: str) -> None:
        if names := chosen.filter(pl.col("best") & which)["series"].to_list():
            notices.warn(
                f"In {len(names):,} of {total:,} series ({notices.some(names)}), {remark}"
                if total > 1
                else remark[0].upper() + remark[1:]
            )

    rates = result._profiles.arrays["rates"]
    usual = ratio(rates.sum((1, 2)), np.count_nonzero(rates, (1, 2)), 0) * result._profiles.grid.slot
    about(
        pl.Series(usual < _LOW_COUNT),
        f"slots average under {_LOW_COUNT} arrivals, where the Gaussian likelihood is rough. "
        "A longer --interval helps.",
    )
    about(
        pl.col("status") == "unidentified",
        "the profile is too flat to tell alpha from sigma. The plan holds at today's volume, but not under --growth.",
    )
