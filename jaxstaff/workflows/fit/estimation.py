"""Fitting one part of a history, and labelling what the kernels return."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from jaxstaff.options.catalogue import BASELINE_MODEL
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames, joined
from jaxstaff.runtime.threads import side_by_side
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.fit.arranged import Arranged
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.models import FAMILIES, by_family
from jaxstaff.workflows.fit.profiles import Profiles, extras, given_by_user
from jaxstaff.workflows.fit.result import Fit


def estimate(counts: Counts, method: FitMethod, local: Local) -> Frames:
    """The frames of a fit: `estimates` with one row for each series and model, `gains`, and the profiles'."""
    history = Arranged(counts, method, local)
    families = by_family(method.models)
    steps = [partial(family.estimate, history, models) for family, models in families]
    estimated = side_by_side(steps) if history.is_small else [step() for step in steps]
    searched, grid = history.searched, history.grid
    arrays = {"rates": searched.means / grid.slot, "observed": searched.observed, "drift": searched.drift}
    frames = Profiles(grid, counts.series, arrays | extras(counts, grid) | given_by_user(counts, grid)).to_frames()
    labels = pl.DataFrame({"series": counts.series, "days": np.asarray(searched.estimates.days, np.int64)})
    tables = []
    if not set(searched.models) & set(method.models):
        # The search's columns are in every fit's table, whichever models were asked for.
        tables.append(FAMILIES[BASELINE_MODEL].estimate(history, searched.models).table.clear())
    for (_, models), (table, gains) in zip(families, estimated, strict=True):
        row = np.repeat(np.arange(len(labels)), len(models))
        tables.append(table.hstack(labels[row]).with_columns(row=row))
        if gains is not None:
            frames["gains"] = gains
    table = pl.concat(tables, how="diagonal_relaxed").sort("row", maintain_order=True).drop("row")
    return frames | {"estimates": _ranked(table.with_columns(pl.col(pl.Float64).fill_nan(None)))}


def fit_part(counts: Counts, method: FitMethod, local: Local) -> Fit:
    """The fit of one part, made in this process."""
    return assemble([estimate(counts, method, local)], method, counts)


def assemble(results: Sequence[Frames], method: FitMethod, history: Counts | None) -> Fit:
    """A `Fit` from the `estimate` of each part."""
    estimates = joined(results, "estimates")
    return Fit(
        table=estimates.drop("covariance"),
        notices=(),
        _covariance=estimates["covariance"].to_numpy(),
        _gains=joined(results, "gains") if "gains" in results[0] else None,
        _profiles=Profiles.join([Profiles.from_frames(frames) for frames in results]),
        _method=method,
        _history=history,
    )


def _ranked(table: pl.DataFrame) -> pl.DataFrame:
    """Add AIC and BIC, and mark each series' least AIC. A tie goes to the simpler model."""
    deviance, free = -2 * pl.col("loglik"), pl.col("free")
    table = table.with_columns(aic=deviance + 2 * free, bic=deviance + free * pl.col("days").log())
    least = (pl.col("aic") == pl.col("aic").min().over("series")).fill_null(False)
    table = table.with_columns(best=least).with_columns(
        best=pl.col("best") & pl.struct("series", "best").is_first_distinct()
    )
    first = ["series", "model", "status", "days", "loglik", "aic", "bic", "best"]
    return table.select(*first, pl.exclude(*first, "free"))
