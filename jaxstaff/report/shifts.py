"""The report's section on shifts."""

from functools import partial

import polars as pl

from jaxstaff.charts import shifts as charts
from jaxstaff.report.html import Page
from jaxstaff.report.wording import number, percent
from jaxstaff.workflows.schedule.result import Schedule
from jaxstaff.workflows.schedule.summary import headline, predicted, shrinkage_note, weekly_people

# A week is drawn whole, and of more days two rows of charts.
_WEEK, _DAYS_DRAWN, _MOST_ROWS = 7, 6, 24


def overview(page: Page, schedule: Schedule) -> None:
    """The hours, the people week by week, and the service, over all series."""
    totals, weeks, terms = schedule.totals, weekly_people(schedule), schedule._terms
    page.heading("Shifts and people")
    aim = "cover every slot of the plan"
    if terms.overall:
        aim = "meet the target over each day, with a floor for each slot"
    elif terms.workforce is not None:
        aim = f"give the best service from {terms.workforce.people:,} people"
    page.text(f"Shifts that {aim} take {headline(schedule)} {shrinkage_note(schedule) or ''}")
    busiest = weeks.sort("people").row(-1, named=True)
    short, spare = float(totals["short_hours"].sum()), float(totals["spare_hours"].sum())
    cards = [
        (
            "People" if len(weeks) == 1 else "People in the busiest week",
            number(busiest["people"]),
            f"{busiest['full_time']:,} full-time, {busiest['part_time']:,} part-time",
        ),
        ("Paid hours", number(float(totals["paid_hours"].sum())), f"{number(spare)} spare, {number(short)} short"),
    ]
    # No formula predicts the service of groups.
    if "service_level" in totals.columns:
        waiting = f"answered in time; {percent(predicted(schedule, 'delay_probability'))} wait"
        cards.append(("Predicted for these shifts", percent(predicted(schedule, "service_level")), waiting))
    page.cards(cards)
    if len(weeks) > 1:
        page.table(
            ("Week of", "People", "Full-time", "Part-time", "Paid hours", "Cost"),
            ((str(week), *map(number, rest)) for week, *rest in weeks.iter_rows()),
        )


def detail(page: Page, schedule: Schedule, name: str, level: int) -> None:
    """One series' cover against its need, and the shifts of its busiest day."""
    crews = schedule.table.filter(series=name)
    if crews.is_empty():
        return
    cover = schedule._cover_charts(name)
    page.heading("Cover against need", level)
    if len(cover) > _WEEK:
        page.text(f"The first {_DAYS_DRAWN} of {len(cover):,} days. Every slot is in coverage.csv.", "note")
        cover = cover[:_DAYS_DRAWN]
    page.charts(cover, "People working and people required, by time of day", shared=True)

    by_day = crews.group_by("date", "day", maintain_order=True).agg(pl.col("people").sum())
    date, day, _ = by_day.sort("people", descending=True, maintain_order=True).row(0)
    busiest = crews.filter(pl.col("date").eq_missing(date), day=day)
    title = "Each day" if len(by_day) == 1 and date is None else f"{day} {date or ''}".strip()
    page.heading("The shifts" if len(by_day) == 1 else "The shifts of the busiest day", level)
    page.text("The gaps in a bar are its breaks. Every day's shifts, with their breaks, are in schedule.csv.", "note")
    names = [shift.name for shift in schedule._terms.shifts.kinds]
    page.charts([partial(charts.rota, crews=busiest, names=names, title=title)], "Shifts by time of day")
    starts = busiest.group_by("shift", "start", "end", maintain_order=True).agg(pl.col("people", "paid_hours").sum())
    page.table(
        ("Shift", "Start", "End", "People", "Paid hours"),
        ((*times, number(people), number(paid)) for *times, people, paid in starts[:_MOST_ROWS].iter_rows()),
        words=3,
    )
    if len(starts) > _MOST_ROWS:
        page.text(f"{len(starts) - _MOST_ROWS:,} later starts are not shown.", "note")
