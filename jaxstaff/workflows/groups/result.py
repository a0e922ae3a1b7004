"""The result of planning groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from jaxstaff.workflows.base.result import place_of
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.plan.result import CHARTED_DAYS, Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupPlan(Plan):
    """A plan for groups of agents. `table` has one row for each group and slot, and `agents` has the groups first.

    `totals` has one row a series: the service that fresh simulated days gave it, whether that `confirmed` its
    targets, its share of the agent-hours and the cost, and those of a queue of its own.

    Attributes:
        groups: one row a group, with its hours, cost and occupancy.
        correlation: one row for each two series, with how far they are busy together.
        separate: the plan that gives each series agents of its own, from the cheapest group that serves it.
    """

    groups: pl.DataFrame
    correlation: pl.DataFrame
    separate: Plan
    _groups: Groups

    @property
    def saving(self) -> float:
        """The share of the cost of separate queues that this plan saves."""
        return 1 - float(self.groups["cost"].sum()) / float(self.totals["separate_cost"].sum())

    @property
    def _options(self) -> Mapping[str, Any]:
        return {**super()._options, "groups": self._groups}

    def plot(self, series: str | None = None) -> "Figure":
        """The agents of all groups by day, beside those of separate queues; or of the group that `series` names."""
        return super().plot(series)

    def _charts(self, series: str | None) -> list[Any]:
        from jaxstaff.charts import groups

        grid, names = self.forecast.grid, self._groups.names
        key = "day" if grid.periodic else "date"
        table = self.table if series is None else self.table.filter(group=names[place_of(series, names)])
        separate = self.separate.table.group_by(key, "start").agg(separate=pl.col("agents").sum())
        if series is None:
            table = table.join(separate, on=[key, "start"], how="left", maintain_order="left")
        titles = dict(zip(grid.dates or grid.days, grid.titles, strict=True))
        charts = [
            partial(groups.agents, table=rows, slot=grid.slot, title=titles[rows[key][0]])
            for rows in table.partition_by(key)[:CHARTED_DAYS]
        ]
        return charts if grid.periodic else [partial(groups.hours_by_date, table=table, slot=grid.slot), *charts]
