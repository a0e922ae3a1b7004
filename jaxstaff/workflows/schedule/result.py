"""The result of scheduling."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.base.result import Result, place_of
from jaxstaff.workflows.plan.result import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxstaff.workflows.schedule.terms import Terms


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Result):
    """Shifts for each series. `table` has one row for the people with the same times on one day.

    Attributes:
        coverage: one row a slot, with the people `required` and those `covered`, and the `limit` that keeps it short.
        totals: one row a series, with its cost, paid hours, the people of its busiest week, and the proven `gap`.
        headcount: one row for each series and week, with its full-time and part-time people.
        tours: one row for the people with the same start and days in one week, for the shifts that have `week`.
        plan: the plan that was scheduled; None for a bare requirement.
    """

    coverage: pl.DataFrame
    totals: pl.DataFrame
    headcount: pl.DataFrame
    tours: pl.DataFrame
    plan: Plan | None
    _terms: "Terms"
    _grids: dict[str, Grid]

    def plot(self, series: str | None = None) -> "Figure":
        """The cover of one `series` against its need, day by day."""
        from jaxstaff.charts import style

        return style.panels(style.on_one_scale(self._cover_charts(series)))

    def _cover_charts(self, series: str | None) -> list[Any]:
        from jaxstaff.charts import shifts

        name = list(self._grids)[place_of(series, list(self._grids))]
        grid, charts = self._grids[name], []
        titles = dict(zip(grid.dates or grid.days, grid.titles, strict=True))
        need = "Floor" if self._terms.overall else "Required"
        for (date, day), rows in self.coverage.filter(series=name).group_by("date", "day", maintain_order=True):
            charts.append(partial(shifts.cover, table=rows, slot=grid.slot, title=titles[date or day], need=need))
        return charts
