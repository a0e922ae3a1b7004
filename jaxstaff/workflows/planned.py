"""The result of planning."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.workflows.fitted import Fit, place_of
from jaxstaff.workflows.result import Result
from jaxstaff.workflows.setting import Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """A staffing plan. `table` has one row for each series and slot.

    Attributes:
        totals: one row a series, with its agent-hours and the service that the fitted model predicts for
            this plan and for Erlang's.
        fit: the fit that was planned from.
        rule: the rule's name.
    """

    totals: pl.DataFrame
    fit: Fit
    rule: str
    _setting: Setting

    def plot(self, series: str | None = None) -> "Figure":
        """One series' agents by day, beside the load and Erlang's staffing."""
        from jaxstaff.charts import style

        return style.panels(style.on_one_scale(self._charts(series)))

    def _charts(self, series: str | None) -> list[Any]:
        from jaxstaff.workflows.figures import staffing_charts

        row = self.totals.row(place_of(series, self.fit.series), named=True)
        if row["agent_hours"] is None:
            raise InputError(f"Series {row['series']!r} has no plan: its status is {row['status']}.")
        return staffing_charts(self.table.filter(series=row["series"]), self.fit._profiles.grid.slot, formula(row))


def with_defaults(data: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """If `data` is a plan, its fit, and `options` over the plan's own."""
    if not isinstance(data, Plan):
        return data, options
    return data.fit, data._setting.written | {"rule": data.rule} | options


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
