"""The result of planning."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from jaxstaff.workflows.fitted import Fit
from jaxstaff.workflows.result import Result
from jaxstaff.workflows.setting import Setting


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
