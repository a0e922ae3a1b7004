"""The result of planning."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common.errors import InputError
from jaxstaff.workflows.base.result import Result, place_of
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.setting import Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxstaff.workflows.evaluate.backtest import Backtest
    from jaxstaff.workflows.schedule.result import Schedule

CHARTED_DAYS = 7


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """A staffing plan. `table` has one row for each series and slot.

    Attributes:
        totals: one row a series, with its agent-hours and the service that the fitted model predicts for
            this plan and for Erlang's.
        forecast: the demand that was staffed.
        agents: the `agents` of the table as an array of shape (series, days, slots), on the forecast's grid.
        rule: the rule's name.
        backtest: the backtest, if one was asked for.
        schedule: the schedule, if `shifts` were given.
    """

    totals: pl.DataFrame
    forecast: Forecast
    agents: NDArray[np.int32]
    rule: str
    _setting: Setting
    backtest: "Backtest | None" = None
    schedule: "Schedule | None" = None

    @property
    def fit(self) -> Fit:
        """The fit that was planned from."""
        assert self.forecast.fit is not None
        return self.forecast.fit

    @property
    def _options(self) -> Mapping[str, Any]:
        """Those that made the plan of its forecast."""
        return {**self._setting.written, "rule": self.rule}

    def plot(self, series: str | None = None) -> "Figure":
        """The agents of one `series` by day, beside the load and Erlang's staffing.

        A dated plan shows its hours on every date, and the slots of the first seven.
        """
        from jaxstaff.charts import style

        charts, overview = self._charts(series), int(not self.forecast.grid.periodic)
        return style.panels([*charts[:overview], *style.on_one_scale(charts[overview:])])

    def _charts(self, series: str | None) -> list[Any]:
        from jaxstaff.charts import staffing

        grid, row = self.forecast.grid, self.totals.row(place_of(series, self.forecast.series), named=True)
        if row["agent_hours"] is None:
            raise InputError(f"Series {row['series']!r} has no plan: its status is {row['status']}.")
        key = "day" if grid.periodic else "date"
        titles = dict(zip(grid.dates or grid.days, grid.titles, strict=True))
        table, slowdown = self.table.filter(series=row["series"]), self._setting.slowdown
        if slowdown is not None:
            # The chart is in agents.
            table = table.with_columns(pl.col("load") * slowdown[-1] / len(slowdown))
        days = table.partition_by(key)
        charts = [
            partial(staffing.agents, table=rows, slot=grid.slot, title=titles[rows[key][0]], baseline=formula(row))
            for rows in days[:CHARTED_DAYS]
        ]
        if grid.periodic:
            return charts
        return [partial(staffing.hours_by_date, days=self._by_day(row["series"]), baseline=formula(row)), *charts]

    def _by_day(self, series: str) -> pl.DataFrame:
        """One series' arrivals, hours and `peak` agents on each day."""
        grid = self.forecast.grid
        days = self.table.filter(series=series).group_by(
            ["day"] if grid.periodic else ["date", "day"], maintain_order=True
        )
        hours = pl.col("agents", "scheduled", "erlang_agents").sum() * grid.slot
        return days.agg(pl.col("arrivals").sum(), hours, peak=pl.col("agents").max())


def with_defaults(data: Any, options: Mapping[str, Any], *, groups: bool = False) -> tuple[Any, Mapping[str, Any]]:
    """If `data` is a plan, its forecast, and `options` over the plan's own. The caller may or may not take `groups`."""
    if not isinstance(data, Plan):
        return data, options
    if "groups" not in data._options:
        return data.forecast, {**data._options, **options}
    if not groups:
        raise InputError(
            "A plan for groups comes from simulation, and has no formula to vary. Give its .separate plan."
        )
    return data.forecast, {**data._options, **options, "groups": options.get("groups") or data._options["groups"]}


def formula(totals: dict[str, Any]) -> str:
    """The name of the Erlang formula that a plan is compared with."""
    return "Erlang C" if totals["patience_s"] is None else "Erlang A"


def overall(totals: pl.DataFrame) -> dict[str, Any]:
    """A plan's totals over all its series: hours are summed, and shares and times weighted by arrivals."""
    arrivals, hours = pl.col("arrivals"), pl.col("agent_hours")

    def weighted(name: str) -> pl.Expr:
        return ((pl.col(name) * arrivals).sum() / arrivals.filter(pl.col(name).is_not_null()).sum()).fill_nan(None)

    sums = [name for name in totals.columns if name.endswith("_hours")]
    means = [name for name in totals.columns if name.endswith(("_probability", "_level", "_s", "abandonment"))]
    # The series' errors are taken as independent.
    margin = pl.when(pl.col("agent_hours_high").count() > 0).then(
        ((pl.col("agent_hours_high") - hours) ** 2).sum().sqrt()
    )
    return totals.select(pl.col("arrivals", *sums).sum(), *map(weighted, means), margin.alias("margin")).row(
        0, named=True
    )
