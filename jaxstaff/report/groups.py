"""The report's sections on a plan for groups of agents."""

from jaxstaff.common import units
from jaxstaff.report import shifts, wording
from jaxstaff.report.html import Page
from jaxstaff.report.wording import number, percent
from jaxstaff.workflows.evaluate.backtest import Backtest
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.plan.result import CHARTED_DAYS

# The page draws this many series' backtests, and this many groups' shifts, and lists this many correlations.
_BACKTESTS, _SCHEDULES, _PAIRS = 6, 2, 15


def sections(page: Page, plan: GroupPlan, backtest: Backtest | None, warnings: int) -> None:
    """The answer, the service that it gives, its agents by slot, and the evidence."""
    _answer(page, plan)
    if warnings:
        page.text(f"Read the warnings at the end of this page ({warnings}).", "note")
    _groups(page, plan)
    _service(page, plan)
    if plan.schedule is not None:
        shifts.overview(page, plan.schedule)
        for name in plan.schedule.totals.sort("paid_hours", descending=True)["series"][:_SCHEDULES]:
            page.heading(f"The shifts of {name}")
            shifts.detail(page, plan.schedule, name, 3)
    if backtest is not None:
        _backtest(page, backtest)
    _correlation(page, plan)


def _answer(page: Page, plan: GroupPlan) -> None:
    groups, totals, period = plan.groups, plan.totals, plan.forecast.grid.period
    hours, cost, scheduled = (float(groups[name].sum()) for name in ("agent_hours", "cost", "scheduled_hours"))
    separate, separate_cost = float(totals["separate_agent_hours"].sum()), float(totals["separate_cost"].sum())
    costed, saving = bool((plan._groups.costs != 1).any()), plan.saving
    page.text(
        f"Staff {number(hours)} agent-hours {period}, so that {wording.goal(plan)}. A queue for each series would "
        f"take {number(separate)}, and sharing agents costs {abs(saving):.1%} {'less' if saving >= 0 else 'more'}.",
        "lead",
    )
    notes = [f"cost {number(cost)}"] * costed + [f"{number(scheduled)} to schedule"] * (scheduled > hours)
    page.cards(
        [
            ("Agent-hours", number(hours), "; ".join(notes)),
            ("Peak agents", number(int(plan.agents.sum(0).max())), "in all groups"),
            ("Separate queues", number(separate), "agent-hours" + f"; cost {number(separate_cost)}" * costed),
            ("Saving", percent(saving), "of their cost"),
        ]
    )


def _groups(page: Page, plan: GroupPlan) -> None:
    page.heading("The groups")
    page.table(
        ("Group", "Serves", "Agent-hours", "Scheduled hours", "Cost", "Peak agents", "Occupancy"),
        ((name, serves, *map(number, rest), percent(busy)) for name, serves, *rest, busy in plan.groups.iter_rows()),
        words=2,
    )
    charts, grid = plan._charts(None), plan.forecast.grid
    if not grid.periodic:
        page.charts([charts.pop(0)], "Agent-hours by date and group", wide=True)
    if len(grid.days) > CHARTED_DAYS:
        page.text(f"The first {len(charts)} days follow. Every slot is in plan.csv.", "note")
    page.charts(charts, "Agents by time of day and group", shared=True)


def _service(page: Page, plan: GroupPlan) -> None:
    page.heading("The service")
    page.text(
        "The plan was tried on simulated days that its search had not seen. A series' hours are its share of each "
        "group's, by the time that the group spent on it."
    )
    page.table(
        ("Series", "Targets", "Arrivals", "Waited", "Service level", "Abandoned", "Agent-hours", "On its own"),
        (
            (
                row["series"],
                "met" if row["confirmed"] else "not confirmed",
                number(row["arrivals"]),
                *(percent(row[name]) for name in ("delay_probability", "service_level", "abandonment")),
                number(row["agent_hours"]),
                number(row["separate_agent_hours"]),
            )
            for row in plan.totals.drop_nulls("confirmed").iter_rows(named=True)
        ),
        words=2,
    )


def _backtest(page: Page, backtest: Backtest) -> None:
    table = backtest.table
    page.heading("Would it have worked?")
    page.text(
        f"The plan was made from earlier days. Then the arrivals of {table['days'][0]:,} later days were replayed "
        "against it, all series together."
    )
    compared = ("service_level", "agent_hours")
    page.table(
        ("Series", "Staffing", "Waited", "Mean wait", "Service level", "Agent-hours", "Level alone", "Hours alone"),
        (
            (
                row["series"],
                row["rule"],
                percent(row["delay_probability"]),
                "–" if row["mean_wait_s"] is None else units.spell(round(row["mean_wait_s"], 1)),
                *(
                    spell(row.get(prefix + name))
                    for prefix in ("", "separate_")
                    for spell, name in zip((percent, number), compared, strict=True)
                ),
            )
            for row in table.iter_rows(named=True)
        ),
        words=2,
    )
    names = table["series"].unique(maintain_order=True)[:_BACKTESTS]
    page.charts([backtest._chart(name, title=name) for name in names], "The backtest by time of day", shared=True)


def _correlation(page: Page, plan: GroupPlan) -> None:
    if plan.correlation.is_empty():
        return
    page.heading("Busy together")
    page.text(
        "The correlation of two series' rates, once the chance in their counts is taken out. The higher it is, the "
        "less one series' agents can help the other."
    )
    pairs = plan.correlation.sort("within", descending=True, maintain_order=True)[:_PAIRS]
    page.table(
        ("Series", "And", "Within the day", "From day to day"),
        ((first, second, f"{within:.2f}", f"{daily:.2f}") for first, second, within, daily in pairs.iter_rows()),
        words=2,
    )
