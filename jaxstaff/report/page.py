"""The report: the answer first, then the evidence, the assumptions and the warnings."""

from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import version
from jaxstaff.report import attention, groups, reading, series, shifts, wording
from jaxstaff.report.html import Page
from jaxstaff.report.wording import number, percent
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.records import UNNAMED
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.evaluate.backtest import Backtest
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.history.unusual import advice, unusual_days
from jaxstaff.workflows.plan.result import Plan, formula, overall

_DETAILED, _RANKED, _MOST_WARNINGS = 2, 25, 30
_SERIES_AT_ONCE = 512


@in_float64
def render(plan: Plan, backtest: Backtest | None, title: str) -> str:
    """The whole page. Its size does not grow with the number of series."""
    page, history = Page(title), plan.forecast.history
    totals = overall((plan.separate if isinstance(plan, GroupPlan) else plan).totals)
    unusual = None
    # A dated forecast sets unusual days aside by itself.
    if history is not None and plan.forecast.grid.periodic:
        firsts = range(0, len(history.series), _SERIES_AT_ONCE)
        unusual = pl.concat(unusual_days(history._select(slice(first, first + _SERIES_AT_ONCE))) for first in firsts)
    heard = [*plan.notices, *(backtest.notices if backtest else ()), None if unusual is None else advice(unusual)]
    warnings = [warning for warning in dict.fromkeys(heard) if warning][:_MOST_WARNINGS]

    if isinstance(plan, GroupPlan):
        groups.sections(page, plan, backtest, len(warnings))
    else:
        _sections(page, plan, totals, unusual, backtest, len(warnings))
    reading.section(page, history)
    page.heading("Assumptions")
    page.items(wording.assumptions(plan, totals))
    page.heading("Warnings")
    page.items(warnings or ["None."], "warnings" if warnings else "")
    page.text(
        f"Made with jaxstaff {version.VERSION}. "
        "Every slot's agents are in plan.csv, and every series' totals in totals.csv.",
        "note",
    )
    return page.render()


def _sections(
    page: Page,
    plan: Plan,
    totals: dict[str, Any],
    unusual: pl.DataFrame | None,
    backtest: Backtest | None,
    warnings: int,
) -> None:
    _answer(page, plan, totals)
    if warnings:
        page.text(f"Read the warnings at the end of this page ({warnings}).", "note")
    if plan.schedule is not None:
        shifts.overview(page, plan.schedule)
    if len(plan.totals) == 1:
        series.sections(page, plan, plan.fit.series[0], backtest, 2)
    else:
        ranked = attention.ranked(plan, unusual, backtest)
        _ranking(page, ranked)
        for name in ranked.filter(pl.col("agent_hours") > 0)["series"][:_DETAILED]:
            page.heading(f"A closer look at {name}")
            series.sections(page, plan, name, backtest, 3)


def _answer(page: Page, plan: Plan, totals: dict[str, Any]) -> None:
    fit, period, erlang = plan.fit, plan.forecast.grid.period, formula(totals)
    dates = None if plan.forecast.history is None else plan.forecast.history.dates
    span = "" if dates is None else f", {dates[0]} to {dates[-1]}"
    who = f"Series {fit.series[0]}" if len(fit.series) == 1 else f"{len(fit.series):,} series"
    opening = "From" if fit.series == (UNNAMED,) else f"{who}, from"
    page.text(f"{opening} {max(fit.table['days']):,} days of history{span}.", "note")
    (ours, measure), (theirs, _) = wording.predicted(plan, totals), wording.predicted(plan, totals, "erlang_")
    hours, margin = totals["agent_hours"], totals["margin"]
    page.text(
        f"Staff {number(hours)} agent-hours {period}, so that {wording.goal(plan)}. {erlang}, the usual calculator, "
        f"would staff {number(totals['erlang_agent_hours'])}. With that staff we predict {theirs} {measure}; "
        f"with this plan, {ours}.",
        "lead",
    )
    periodic = plan.forecast.grid.periodic
    slot = ["day", "start"] if periodic else ["day", "date", "start"]
    peak = plan.table.group_by(slot, maintain_order=True).agg(pl.col("agents", "scheduled").sum())
    *when, agents, scheduled = peak.row(int(np.argmax(peak["agents"].to_numpy())))
    busiest = " ".join("at" if part == EVERY_DAY else str(part) for part in when)
    # A dated plan's interval is only that of the model's parameters, and would pass for the forecast's.
    notes = (
        []
        if margin is None or not periodic
        else [f"90% interval {number(max(hours - margin, 0))} to {number(hours + margin)}"]
    )
    notes += [f"{number(totals['scheduled_hours'])} to schedule"] * (totals["scheduled_hours"] > hours)
    difference = totals["erlang_agent_hours"] / hours - 1
    page.cards(
        [
            (f"Agent-hours {period}" if periodic else "Agent-hours", number(hours), "; ".join(notes)),
            (
                "Peak agents",
                number(agents),
                busiest + f"; {scheduled:,} to schedule" * (scheduled > agents),
            ),
            ("Predicted for this plan", ours, measure),
            (
                f"{erlang} would staff",
                number(totals["erlang_agent_hours"]),
                f"agent-hours, {abs(difference):.0%} {'fewer' if difference < 0 else 'more'}",
            ),
            (f"Predicted for {erlang}", theirs, measure),
        ]
    )


def _ranking(page: Page, ranked: pl.DataFrame) -> None:
    flagged = ranked.filter(pl.col("reasons").list.len() > 0)
    models = ranked.drop_nulls("agent_hours")["model"].value_counts().sort("count", "model", descending=True)
    page.heading("Series that need attention")
    page.text(
        f"{len(flagged):,} of {len(ranked):,} series have something to look at. "
        "Failures come first, then those with the most hours at "
        f"stake. The best model is {', '.join(f'{model} for {count:,}' for model, count in models.iter_rows())}."
    )
    page.table(
        ("Series", "Why", "Agent-hours", "Peak agents", "Erlang's hours", "Wait under Erlang"),
        (
            (
                row["series"],
                "; ".join(row["reasons"]) or "nothing",
                *map(number, (row["agent_hours"], row["peak_agents"], row["erlang_agent_hours"])),
                percent(row["erlang_delay_probability"]),
            )
            for row in ranked[:_RANKED].iter_rows(named=True)
        ),
        words=2,
    )
