"""The result of a fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from jaxstaff.common.errors import InputError, choice
from jaxstaff.common.files import PathLike
from jaxstaff.models import ArrivalModel
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import ParquetPart
from jaxstaff.workflows.base.result import Result, place_of
from jaxstaff.workflows.fit import storage
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.models import one_model
from jaxstaff.workflows.fit.profiles import Profiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """Fitted models. `table` has one row for each series and model."""

    _covariance: np.ndarray
    _gains: pl.DataFrame | None
    _profiles: Profiles
    _method: FitMethod
    # None if the history was streamed.
    _history: Counts | None
    _sources: tuple[str, ...] = ()
    # The parts that a streamed history can be read from again. A saved fit has none.
    _streamed: tuple[ParquetPart, ...] = ()

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the series."""
        return self._profiles.series

    @property
    def rates(self) -> pl.DataFrame:
        """Each slot's mean `rate` per hour, and the number of `days` behind it."""
        arrays = self._profiles.arrays
        table = self._profiles.grid.labels(self.series)
        table = table.with_columns(rate=arrays["rates"].ravel(), days=arrays["observed"].ravel().astype(np.int64))
        return table.filter(pl.col("days") > 0)

    @property
    def gains(self) -> pl.DataFrame:
        """For each series and number of `lags`, the moving-average fit and its gain over Poisson."""
        if self._gains is None:
            raise InputError("The gain table is the moving-average model's, and --model left that out.")
        return self._gains

    def model(self, series: str | None = None, name: str | None = None) -> ArrivalModel:
        """A series' model as a pytree for the kernels.

        Args:
            series: its name, which may be left out if there is only one.
            name: the model. Default: the best by AIC.
        """
        rows = self._only(series).table
        wanted = (
            pl.col("best") if name is None else pl.col("model") == choice(name, rows["model"].to_list(), "The model")
        )
        rows = rows.filter(wanted & pl.col("loglik").is_not_null())
        if rows.is_empty():
            raise InputError(f"That fit failed: its status is {self._only(series).table['status'][-1]}.")
        return one_model(rows.row(0, named=True))

    def plot(self, series: str | None = None) -> "Figure":
        """One series' arrivals by day, with observed, fitted and Poisson bands, and its models compared."""
        from jaxstaff.charts import diagnostics, style

        own = self._only(series)
        days = style.on_one_scale(own._charts())
        return style.panels([*days, partial(diagnostics.comparison, table=own.table)])

    def save(self, path: PathLike) -> None:
        """Write the fit, with its history, as a folder at `path` that `jaxstaff.load` reads."""
        storage.save(path, vars(self))

    def _charts(self) -> list[Any]:
        """The arrivals of a fit's one series, on each day of its week."""
        from jaxstaff.workflows.fit.charts import profile_charts

        return profile_charts(self._profiles, self._history, self.model())

    def _using(self, model: str) -> "Fit":
        """The fit with `model` as the best of every series that it fitted."""
        name = choice(model, self.table["model"].unique(maintain_order=True).to_list(), "In this fit, --model")
        table = self.table.with_columns(best=(pl.col("model") == name) & pl.col("loglik").is_not_null())
        return replace(self, table=table, _method=replace(self._method, models=(name,)))

    @property
    def _models(self) -> int:
        return len(self.table) // len(self.series)

    @property
    def _chosen(self) -> pl.DataFrame:
        """One row a series: its best model, or else the last that failed; `row` is its place in `table`."""
        best = self.table["best"].to_numpy().reshape(len(self.series), -1)
        rows = np.arange(len(best)) * self._models + np.where(best.any(1), best.argmax(1), self._models - 1)
        return self.table[rows].with_columns(row=rows)

    def _select(self, first: int, end: int) -> "Fit":
        series, rows = slice(first, end), slice(first * self._models, end * self._models)
        past = self._history._select(series) if self._history is not None else None
        return replace(
            self,
            table=self.table[rows],
            _covariance=self._covariance[rows],
            _profiles=self._profiles.select(series),
            _history=past,
            _gains=None,
        )

    def _only(self, series: Any) -> "Fit":
        place = place_of(series, self.series)
        return self._select(place, place + 1)


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save`, `jaxstaff fit --out` or `jaxstaff plan --out` wrote.

    Args:
        path: a saved fit's folder, or a plan's.
    """
    return Fit(**storage.load(path))
