"""A schedule in a few sentences, for the terminal and the report."""

import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.workflows.schedule.result import Schedule

_WEEKS_NAMED = 8


def weekly_people(schedule: Schedule) -> pl.DataFrame:
    """The headcount of all series together."""
    return schedule.headcount.group_by("week").agg(pl.exclude("series", "group").sum()).sort("week")


def predicted(schedule: Schedule, column: str) -> float:
    """A predicted share over all series' arrivals."""
    return float((schedule.totals[column] * schedule.totals["arrivals"]).sum()) / float(
        schedule.totals["arrivals"].sum()
    )


def headline(schedule: Schedule) -> str:
    """The hours and the cost, and how near the optimum they are."""
    totals, periods = schedule.totals, {grid.period for grid in schedule._grids.values()}
    paid, cost, gap = float(totals["paid_hours"].sum()), float(totals["cost"].sum()), max(totals["gap"])
    said = f"{paid:,.1f} paid hours {periods.pop() if len(periods) == 1 else 'in all'}"
    if abs(cost - paid) > 1e-6:
        said += f", at a cost of {cost:,.1f}"
    best = "least cost" if schedule.plan is None or schedule._terms.workforce is None else "best service"
    return f"{said}. That is proven to be {f'within {max(gap, 1e-4):.2%} of ' if gap else ''}the {best}."


def shrinkage_note(schedule: Schedule) -> str | None:
    """How shrinkage was added, if any was."""
    if not (rest := max(schedule.table["shrinkage"], default=0)):
        return None
    paid = any(shift.paid_breaks for shift in schedule._terms.shifts.kinds)
    reason = "the paid breaks are the rest of it, and are scheduled" if paid else "unpaid breaks are no part of it"
    has_breaks = any(shift.breaks for shift in schedule._terms.shifts.kinds)
    return f"The people required allow for {rest:.1%} shrinkage{f'; {reason}' if has_breaks else ''}."


def summarise(schedule: Schedule) -> None:
    """Tell the user the totals."""
    notices.inform(f"Schedule: {headline(schedule)}")
    weeks = weekly_people(schedule)
    for week, people, full_time, part_time in weeks[:_WEEKS_NAMED, :4].iter_rows():
        when = "People" if week is None else f"People in the week of {week}"
        notices.inform(f"{when}: {people:,}, of whom {full_time:,} are full-time and {part_time:,} part-time.")
    if len(weeks) > _WEEKS_NAMED:
        notices.inform(f"The headcount table has {len(weeks) - _WEEKS_NAMED:,} more weeks.")
    if note := shrinkage_note(schedule):
        notices.inform(note)
    if schedule.plan is not None and "service_level" in schedule.totals.columns:
        within = units.spell(float(schedule.plan._setting.targets.within) * units.HOUR)
        said = (
            f"With these shifts the fit predicts that {predicted(schedule, 'delay_probability'):.1%} wait, and that "
            f"{predicted(schedule, 'service_level'):.1%} are answered within {within}."
        )
        if schedule._terms.overall:
            said += (
                f" Simulation gave {predicted(schedule, 'simulated_delay_probability'):.1%} and "
                f"{predicted(schedule, 'simulated_service_level'):.1%}."
            )
        notices.inform(said)
