"""The sections that open the report of a dated plan."""

import numpy as np
import polars as pl

from jaxstaff.report.html import Page
from jaxstaff.report.wording import number, percent
from jaxstaff.workflows.forecast.charts import forecast_charts
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.plan.result import Plan

# Past this many dates, the table has one row a week.
_MOST_DAYS = 42
_SHOWN_WEEKS, _MOST_SPECIAL = 8, 40


def by_date(page: Page, plan: Plan, name: str, level: int) -> None:
    """One series' agents on each date."""
    days, forecast = plan._by_day(name), plan.forecast.only(name)
    page.heading("The plan", level)
    page.charts(plan._charts(name)[:1], "Agent-hours on each date", wide=True)
    assert forecast.special_days is not None
    names = forecast.special_days.group_by("date").agg(pl.col("name").str.join(", "))
    days = days.join(names, on="date", how="left", maintain_order="left")
    label, heading = pl.format("{} {}", "day", "date"), "Date"
    if len(days) > _MOST_DAYS:
        sums, special = pl.col("arrivals", "agents", "scheduled", "erlang_agents").sum(), pl.col("name").str.join(", ")
        weeks = days.group_by(pl.col("date").dt.truncate("1w").alias("week"), maintain_order=True)
        days, heading = weeks.agg(pl.col("date", "day").first(), sums, pl.col("peak").max(), special), "Week from"
    rows = days.select(label, pl.col("name").fill_null(""), "arrivals", "agents", "scheduled", "erlang_agents", "peak")
    page.table(
        (heading, "Special day", "Arrivals", "Agent-hours", "Scheduled hours", "Erlang's hours", "Peak agents"),
        ((when, special, *map(number, rest)) for when, special, *rest in rows.iter_rows()),
        words=2,
    )


def by_slot(page: Page, plan: Plan, name: str, level: int) -> None:
    """One series' agents through each of the first dates."""
    page.heading("The first days, slot by slot", level)
    page.charts(plan._charts(name)[1:], "Agents by time of day", shared=True)


def outlook(page: Page, forecast: Forecast, level: int) -> None:
    """One series' recent history with its forecast, and its special days ahead."""
    page.heading("Your forecast" if forecast.supplied else "The forecast", level)
    page.text("Nine days in ten, and nine slots in ten, should fall within the band. The plan allows for it.")
    page.charts(forecast_charts(forecast), "The recent history, and the forecast with its band", wide=True)

    page.heading("Special days ahead", level)
    special = forecast.special_days
    if special is None or special.is_empty():
        page.text("None is known on these dates. Public holidays come from --holidays, and your own from --events.")
        return
    page.table(
        ("Date", "Name", "Kind", "Arrivals forecast", "Times in the history"),
        (
            (f"{row['day']} {row['date']}", row["name"], row["kind"], number(row["arrivals"]), number(row["seen"]))
            for row in special[:_MOST_SPECIAL].iter_rows(named=True)
        ),
        words=3,
    )
    if len(special) > _MOST_SPECIAL:
        page.text(f"{len(special) - _MOST_SPECIAL:,} more are not shown.", "note")


def record(page: Page, forecast: Forecast, level: int) -> None:
    """How the same method's forecasts of one series' last weeks compare with what came."""
    past = forecast.past
    assert past is not None and past.grid.dates is not None
    page.heading("How this method did on past weeks", level)
    known = ~np.isnan(past.counts[0] + past.expected[0])
    came, foreseen = (np.where(known, values[0], 0).sum(1) for values in (past.counts, past.expected))
    if not came.any():
        page.text("The history is too short to have tried the method on it.")
        return
    came_by_week, foreseen_by_week, missed = (
        values.reshape(-1, 7).sum(1) for values in (came, foreseen, np.abs(came - foreseen))
    )
    weeks = np.flatnonzero(came_by_week > 0)
    notice = "the evening before it began" if past.lead == 0 else f"{7 * past.lead} days before it began"
    page.text(
        f"Each of the last {len(weeks)} weeks was forecast again from what was known {notice}. "
        f"A day's forecast was off by {percent(missed.sum() / came.sum())} on average, and all of them together by "
        f"{foreseen.sum() / came.sum() - 1:+.1%}."
        + " These are our forecasts; yours are taken to err as much."
        * forecast.supplied
    )
    page.table(
        ("Week from", "Forecast", "Came", "The week's error", "A day's mean error"),
        (
            (
                f"{past.grid.titles[7 * week]}",
                number(foreseen_by_week[week]),
                number(came_by_week[week]),
                f"{foreseen_by_week[week] / came_by_week[week] - 1:+.1%}",
                percent(missed[week] / came_by_week[week]),
            )
            for week in weeks[-_SHOWN_WEEKS:]
        ),
    )
