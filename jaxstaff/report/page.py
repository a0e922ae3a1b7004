"""The report: the answer first, then the evidence, the assumptions and the warnings."""

from functools import partial
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.charts import diagnostics, staffing
from jaxstaff.common import units, version
from jaxstaff.report import attention, shifts, wording
from jaxstaff.report.html import Page
from jaxstaff.report.wording import number, percent
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.records import UNNAMED
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.evaluate.backtest import Backtest
from jaxstaff.workflows.explain.diagnose import diagnose_fit
from jaxstaff.workflows.explain.sensitivity import sensitivity_part
from jaxstaff.workflows.fit.models import MODELS
from jaxstaff.workflows.history.unusual import advice, unusual_days
from jaxstaff.workflows.options.rules import BUDGET, RULES
from jaxstaff.workflows.plan.result import Plan, formula, overall

_DETAILED, _RANKED, _MOST_WARNINGS = 2, 25, 30
_SERIES_AT_ONCE = 512


@in_float64
def render(plan: Plan, backtest: Backtest | None, title: str) -> str:
    """The whole page. Its size does not grow with the number of series."""
    page, totals, history = Page(title), overall(plan.totals), plan.forecast.history
    unusual = None
    if history is not None:
        firsts = range(0, len(history.series), _SERIES_AT_ONCE)
        unusual = pl.concat(unusual_days(history._select(slice(first, first + _SERIES_AT_ONCE))) for first in firsts)
    heard = [*plan.notices, *(backtest.notices if backtest else ()), None if unusual is None else advice(unusual)]
    warnings = [warning for warning in dict.fromkeys(heard) if warning][:_MOST_WARNINGS]

    _answer(page, plan, totals)
    if warnings:
        page.text(f"Read the warnings at the end of this page ({len(warnings)}).", "note")
    if plan.schedule is not None:
        shifts.overview(page, plan.schedule)
    if len(plan.totals) == 1:
        _series(page, plan, plan.fit.series[0], backtest, 2)
    else:
        ranked = attention.ranked(plan, unusual, backtest)
        _ranking(page, ranked)
        for name in ranked.filter(pl.col("agent_hours") > 0)["series"][:_DETAILED]:
            page.heading(f"A closer look at {name}")
            _series(page, plan, name, backtest, 3)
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
    peak = plan.table.group_by("day", "start", maintain_order=True).agg(pl.col("agents", "scheduled").sum())
    day, start, agents, scheduled = peak.row(int(np.argmax(peak["agents"].to_numpy())))
    notes = [] if margin is None else [f"90% interval {number(max(hours - margin, 0))} to {number(hours + margin)}"]
    notes += [f"{number(totals['scheduled_hours'])} to schedule"] * (totals["scheduled_hours"] > hours)
    difference = totals["erlang_agent_hours"] / hours - 1
    page.cards(
        [
            (f"Agent-hours {period}", number(hours), "; ".join(notes)),
            (
                "Peak agents",
                number(agents),
                f"{'at' if day == EVERY_DAY else day} {start}" + f"; {scheduled:,} to schedule" * (scheduled > agents),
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


def _series(page: Page, plan: Plan, name: str, backtest: Backtest | None, level: int) -> None:
    fit, forecast = plan.fit._only(name), plan.forecast.only(name)
    if plan.schedule is not None:
        shifts.detail(page, plan.schedule, name, level)
    page.heading("How arrivals vary", level)
    marks = "bands" if forecast.history is None else "bars"
    page.text(
        f"The {marks} show the range of counts on nine days in ten. Erlang's formulas assume the orange band; "
        "the plan allows for the blue one."
    )
    page.charts(fit._charts(), "Arrivals by time of day", shared=True)

    page.heading("Why this model", level)
    model, charts = forecast.models["model"][0], [partial(diagnostics.comparison, table=fit.table)]
    said = f"The plan uses the model {model}, in which {MODELS[model].meaning}."
    if forecast.history is not None:
        found = diagnose_fit(fit, Local())
        law = found["summary"].row(0, named=True)
        said = (
            f"A slot's variance is on average {law['dispersion_index']:.1f} times what Erlang's formulas assume. {said}"
        )
        charts = [
            partial(diagnostics.taylor, slots=found["slots"], law=law),
            *charts,
            partial(diagnostics.correlation, table=found["correlation"]),
        ]
    page.text(said)
    page.charts(charts, "Variance against the mean, the models compared, and correlation by lag")

    page.heading("Staffing by day", level)
    page.charts(plan._charts(name), "Agents by time of day", shared=True)
    by_day = plan.table.filter(series=name).group_by("day", maintain_order=True)
    days = by_day.agg(
        pl.col("arrivals").sum(),
        pl.col("agents", "scheduled", "erlang_agents").sum() * forecast.grid.slot,
        peak=pl.col("agents").max(),
    )
    page.table(
        ("Day", "Arrivals", "Agent-hours", "Scheduled hours", "Erlang's hours", "Peak agents"),
        ((day, *map(number, rest)) for day, *rest in days.iter_rows()),
    )

    if plan.rule != BUDGET and not RULES[plan.rule].simulated:
        page.heading("What moves the answer", level)
        page.text(
            "Volume and service time are inputs that you know or control; "
            "alpha, kappa and sigma describe how arrivals vary."
        )
        slopes = sensitivity_part(
            forecast, setting=plan._setting, rule=plan.rule, by_slot=False, influence=False, local=Local()
        )
        page.charts(
            [partial(staffing.elasticities, table=slopes["table"])], "The change in agent-hours with each input"
        )

    if backtest is not None and name in backtest.table["series"]:
        _backtest(page, backtest, name, level)


def _backtest(page: Page, backtest: Backtest, name: str, level: int) -> None:
    rows = backtest.table.filter(series=name)
    page.heading("Would it have worked?", level)
    page.text(
        "Each rule was fitted on earlier days. "
        f"Then the arrivals of {rows['days'][0]:,} later days were replayed against its staffing."
    )
    page.table(
        ("Rule", "Waited", "Service level", "Mean wait", "Abandoned", "Agent-hours"),
        (
            (rule, percent(waited), percent(served), units.spell(round(wait, 1)), percent(left), number(hours))
            for _, rule, waited, served, wait, left, _, hours in rows[:, :8].iter_rows()
        ),
    )
    page.charts([backtest._chart(name)], "The backtest by time of day")
