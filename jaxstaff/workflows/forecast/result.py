"""The demand to be staffed. Everything after the fit reads this, and never the inside of a `Fit`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import ParquetPart, trimmed
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.base.result import place_of
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.forecast.hindcast import Hindcast
from jaxstaff.workflows.forecast.table import forecast_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """For each series, the rates on a grid of days and slots, their uncertainty, and the arrival model about them.

    The grid is a week or a day that repeats, or a run of dates that does not. Arrays have the series on their
    first axis; those by slot have the shape (series, days, slots). Times are in hours, and NaN is not known.

    Attributes:
        models: one row a series, as in a fit's table. `best` is false where no model could be fitted.
        covariance: that of the estimates of each model, of shape (series, 3, 3).
        rates: arrivals per hour, by slot. A slot with the rate 0 is closed.
        listed: by slot, whether it has a row in a table.
        drift: the relative variance of a level that wanders over weeks.
        observed: by slot, the days that each rate is the mean of, if it is one.
        rate_variance: by slot, the variance of the rate's forecast error, relative to the rate's square.
        handle: by slot, the mean handle time.
        lowest, highest: by slot, the extremes of the rate within it, where the data are finer.
        service, patience: from a call log, equally likely service times, and the mean patience.
        abandonment: from a call log, by slot, the share that abandoned. It is found only for a plan with retries.
        method: how the models were fitted.
        history: the counts that were fitted; None if they were streamed.
        streamed: the parts that they can then be read from again, in the order of the series.
        fit: the fit that this was made from. A part of a job has none.
        notices: the warnings that bear on it.
        past: for dates, the same method's forecasts of the history's last weeks.
        special_days: for dates, the holidays and events among them: `series`, `date`, `day`, `name`, `kind`, the
            day's forecast `arrivals`, and how many days of that name the history has `seen`.
        asked: the options that chose the dates and the special days. A part of a job has none.
        supplied: whether the volumes are the user's own, and not those of the method that `past` tried.
        quantiles: those that `table` shows.
    """

    series: tuple[str, ...]
    grid: Grid
    models: pl.DataFrame
    covariance: Floats
    rates: Floats
    listed: NDArray[np.bool_]
    drift: Floats
    method: FitMethod
    observed: Floats | None = None
    rate_variance: Floats | None = None
    handle: Floats | None = None
    lowest: Floats | None = None
    highest: Floats | None = None
    service: Floats | None = None
    patience: Floats | None = None
    abandonment: Floats | None = None
    history: Counts | None = None
    streamed: tuple[ParquetPart, ...] = ()
    fit: Fit | None = None
    notices: tuple[str, ...] = ()
    past: Hindcast | None = None
    special_days: pl.DataFrame | None = None
    asked: Mapping[str, Any] | None = None
    supplied: bool = False
    quantiles: tuple[float, ...] = ()

    @cached_property
    def table(self) -> pl.DataFrame:
        """One row an open slot: the expected `arrivals`, the `sd` of its count, and any quantiles of that count."""
        return forecast_table(self)

    def plot(self, series: str | None = None) -> "Figure":
        """One series' recent history, and its forecast with a 90% band: by day, and by slot for the first days."""
        from jaxstaff.charts import style
        from jaxstaff.workflows.forecast.charts import forecast_charts

        return style.stacked(forecast_charts(self.only(series)))

    @property
    def fitted(self) -> NDArray[np.bool_]:
        """Which series have a model."""
        return self.models["best"].to_numpy()

    def select(self, first: int, end: int, *, history: bool = True) -> "Forecast":
        """The series from `first` up to `end`, with their `history` or without."""
        rows = slice(first, end)
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        names, special = self.series[rows], self.special_days
        return replace(
            self,
            series=names,
            models=self.models[rows],
            history=self.history._select(rows) if history and self.history is not None else None,
            streamed=trimmed(self.streamed, first, end) if history else (),
            fit=None,
            past=None if self.past is None else self.past.select(rows),
            special_days=None if special is None else special.filter(pl.col("series").is_in(names)),
            asked=None,
            **arrays,
        )

    def split(self, part_size: Callable[[int], int], *, history: bool) -> list["Forecast"]:
        """Parts as `Execution.part_size` cuts them, with their `history` or without."""
        size = part_size(len(self.series))
        return [self.select(first, first + size, history=history) for first in range(0, len(self.series), size)]

    def only(self, series: str | None) -> "Forecast":
        """The one named `series`, which may be left out if there is no other."""
        place = place_of(series, self.series)
        return self.select(place, place + 1)

    def __repr__(self) -> str:
        return f"Forecast({len(self.series):,} series, {self.grid.period})"
