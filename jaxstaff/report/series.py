"""The report's sections about one series."""

from functools import partial

from jaxstaff.charts import diagnostics, staffing
from jaxstaff.common import units
from jaxstaff.report import dated, shifts
from jaxstaff.report.html import Page
from jaxstaff.report.wording import number, percent
from jaxstaff.runtime.devices import Local
from jaxstaff.workflows.evaluate.backtest import Backtest
from jaxstaff.workflows.explain.diagnose import diagnose_fit
from jaxstaff.workflows.explain.sensitivity import sensitivity_part
from jaxstaff.workflows.fit.models import MODELS
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.rules import BUDGET, RULES
from jaxstaff.workflows.plan.result import Plan


def sections(page: Page, plan: Plan, name: str, backtest: Backtest | None, level: int) -> None:
    """After any shifts, a dated plan opens with its dates and forecast, and a weekly one with how arrivals vary."""
    forecast = plan.forecast.only(name)
    if plan.schedule is not None:
        shifts.detail(page, plan.schedule, name, level)
    if not forecast.grid.periodic:
        dated.by_date(page, plan, name, level)
        dated.outlook(page, forecast, level)
        dated.record(page, forecast, level)
        _backtest(page, backtest, name, level)
        dated.by_slot(page, plan, name, level)
    if forecast.grid.periodic:
        _variation(page, plan.fit._only(name), forecast, level)
        _by_weekday(page, plan, name, level)
    _slopes(page, plan, forecast, level)
    if forecast.grid.periodic:
        _backtest(page, backtest, name, level)


def _variation(page: Page, fit: Fit, forecast: Forecast, level: int) -> None:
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


def _by_weekday(page: Page, plan: Plan, name: str, level: int) -> None:
    page.heading("Staffing by day", level)
    page.charts(plan._charts(name), "Agents by time of day", shared=True)
    page.table(
        ("Day", "Arrivals", "Agent-hours", "Scheduled hours", "Erlang's hours", "Peak agents"),
        ((day, *map(number, rest)) for day, *rest in plan._by_day(name).iter_rows()),
    )


def _slopes(page: Page, plan: Plan, forecast: Forecast, level: int) -> None:
    if plan.rule == BUDGET or RULES[plan.rule].simulated:
        return
    page.heading("What moves the answer", level)
    page.text(
        "Volume and service time are inputs that you know or control; "
        "alpha, kappa and sigma describe how arrivals vary."
    )
    slopes = sensitivity_part(
        forecast, setting=plan._setting, rule=plan.rule, by_slot=False, influence=False, local=Local()
    )
    page.charts([partial(staffing.elasticities, table=slopes["table"])], "The change in agent-hours with each input")


def _backtest(page: Page, backtest: Backtest | None, name: str, level: int) -> None:
    if backtest is None or name not in backtest.table["series"]:
        return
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
