"""Which of many series need a look."""

import polars as pl

from jaxstaff.workflows.evaluate.backtest import Backtest
from jaxstaff.workflows.plan.result import Plan

_WIDE, _DRIFTING, _MISSED = 0.1, 0.03, 1.5


def ranked(plan: Plan, unusual: pl.DataFrame | None, backtest: Backtest | None) -> pl.DataFrame:
    """The plan's totals with `reasons`. Failures come first, then the most agent-hours times reasons."""
    hours = pl.col("agent_hours")
    table = plan.totals.with_columns(drift=plan.forecast.drift**0.5)
    margin = pl.col("agent_hours_high") / hours - 1
    checks = [
        (hours.is_null(), pl.format("not planned ({})", "status")),
        (pl.col("status") == "unidentified", pl.lit("flat profile")),
        (pl.col("status") == "empty", pl.lit("no arrivals")),
        (margin > _WIDE, pl.format("uncertain by {}%", (100 * margin).fill_nan(0).round().cast(pl.Int64))),
        (pl.col("drift") > _DRIFTING, pl.lit("drifts over weeks")),
    ]
    if unusual is not None:
        table = table.join(unusual.group_by("series").len("odd"), on="series", how="left", maintain_order="left")
        checks.append((pl.col("odd") > 0, pl.format("unusual days: {}", "odd")))
    if backtest is not None:
        column, limit = backtest._goal
        excess = (1 - pl.col(column)) / (1 - limit) if column == "service_level" else pl.col(column) / limit
        own = backtest.table.filter(rule=plan.rule).select("series", excess=excess)
        table = table.join(own, on="series", how="left", maintain_order="left")
        checks.append((pl.col("excess") > _MISSED, pl.lit("missed its target in the backtest")))
    table = table.with_columns(
        reasons=pl.concat_list(pl.when(found).then(text) for found, text in checks).list.drop_nulls()
    )
    return table.sort(
        hours * pl.col("reasons").list.len(), hours, descending=True, nulls_last=False, maintain_order=True
    )
