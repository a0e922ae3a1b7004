"""The tables of one series' schedule."""

from collections import Counter

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.runtime.parts import Frames
from jaxstaff.workflows.schedule.headcount import Headcount, headcounts
from jaxstaff.workflows.schedule.limits import binding_limits
from jaxstaff.workflows.schedule.problem import Problem
from jaxstaff.workflows.schedule.requirement import Whole
from jaxstaff.workflows.schedule.roster import Roster
from jaxstaff.workflows.schedule.solving import Solved
from jaxstaff.workflows.schedule.timeline import EVE

_TEXT, _WHOLE, _REAL, _DATE = pl.String(), pl.Int64(), pl.Float64(), pl.Date()
_TIMES = {"shift": _TEXT, "start": _TEXT, "end": _TEXT}
_CREWS = {"date": _DATE, "day": _TEXT, **_TIMES, "people": _WHOLE, "breaks": _TEXT}
_PAY = {"paid_hours": _REAL, "cost": _REAL}
_TOURS = {"week": _DATE, **_TIMES, "days": _TEXT, "people": _WHOLE}
_HEADCOUNT = {"week": _DATE, "people": _WHOLE, "full_time": _WHOLE, "part_time": _WHOLE, **_PAY}


def tables_of(problem: Problem, solved: Solved, required: Whole, **by_slot: np.ndarray) -> Frames:
    """The frames `table`, `coverage`, `tours`, `headcount` and `totals`. `by_slot` are more columns of the coverage."""
    roster = solved.roster
    frames = {
        "table": _crews(problem, roster),
        "coverage": _coverage(problem, roster, required, by_slot),
        "tours": _tours(problem, roster),
        "headcount": _headcount(problem, roster),
    }
    frames["totals"] = _totals(problem, solved, frames)
    name = pl.lit(problem.requirement.name, _TEXT).alias("series")
    return {key: frame.select(name, pl.exclude("series")) for key, frame in frames.items()}


def _clock(seconds: int) -> str:
    return units.clock(seconds % units.DAY)


def _crews(problem: Problem, roster: Roster) -> pl.DataFrame:
    timeline, rows = problem.timeline, []
    for duty, breaks, people in sorted(roster.crews, key=lambda crew: (crew.duty.day, crew.duty.start, crew)):
        shift = problem.shifts.kinds[duty.shift]
        pauses = zip(shift.breaks, breaks, strict=True)
        rows.append(
            {
                "date": timeline.date_of(duty.day),
                "day": timeline.name(duty.day),
                "shift": shift.name,
                "start": _clock(duty.start),
                "end": _clock(duty.start + shift.length),
                "people": people,
                "breaks": " ".join(f"{_clock(start)}-{_clock(start + pause.length)}" for pause, start in pauses),
                "paid_hours": people * shift.paid / units.HOUR,
                "cost": people * shift.cost,
            }
        )
    return pl.DataFrame(rows, schema=_CREWS | _PAY).with_columns(shrinkage=pl.lit(problem.shrinkage, _REAL))


def _coverage(problem: Problem, roster: Roster, required: Whole, by_slot: dict[str, np.ndarray]) -> pl.DataFrame:
    shifts, timeline, grid = problem.shifts, problem.timeline, problem.requirement.grid
    covered = roster.covered(shifts, timeline)
    limits = binding_limits(required, roster, problem.patterns, shifts, timeline, problem.workforce)
    date = pl.lit(None, _DATE).alias("date") if grid.dates is None else pl.col("date")
    table = grid.labels([problem.requirement.name]).select(date, "day", "start")
    table = table.with_columns(
        required=required,
        covered=covered,
        present=roster.present(shifts, timeline)[timeline.slots].max(1),
        short=np.maximum(required - covered, 0),
        limit=pl.Series(limits, dtype=_TEXT),
        **by_slot,
    )
    return table.filter(problem.requirement.listed.ravel())


def _tours(problem: Problem, roster: Roster) -> pl.DataFrame:
    timeline, rows = problem.timeline, []
    for tour in sorted(roster.tours, key=lambda tour: (timeline.week(tour.days[0]), tour)):
        shift = problem.shifts.kinds[tour.shift]
        rows.append(
            {
                "week": timeline.monday(timeline.week(tour.days[0])),
                "shift": shift.name,
                "start": _clock(tour.start),
                "end": _clock(tour.start + shift.length),
                "days": " ".join(map(timeline.name, tour.days)),
                "people": roster.tours[tour],
            }
        )
    return pl.DataFrame(rows, schema=_TOURS)


def _headcount(problem: Problem, roster: Roster) -> pl.DataFrame:
    timeline, kinds = problem.timeline, problem.shifts.kinds
    worked: dict[int, Counter[int]] = {}
    for duty, _, people in roster.crews:
        worked.setdefault(timeline.week(duty.day), Counter())[duty.shift] += people
    open_days = np.flatnonzero(timeline.is_open.reshape(timeline.days, -1).any(1)).tolist()
    open_weeks = {*worked, *map(timeline.week, open_days)} - {EVE}
    rows = [
        {
            "week": timeline.monday(week),
            "people": count.people,
            "full_time": count.full_time,
            "part_time": count.part_time,
            "paid_hours": sum(kinds[shift].paid * days for shift, days in worked.get(week, {}).items()) / units.HOUR,
            "cost": float(sum(kinds[shift].cost * days for shift, days in worked.get(week, {}).items())),
        }
        for week, count in headcounts(roster, problem.shifts, timeline).items()
        if week in open_weeks
    ]
    return pl.DataFrame(rows, schema=_HEADCOUNT)


def _totals(problem: Problem, solved: Solved, frames: Frames) -> pl.DataFrame:
    slot, coverage = problem.requirement.grid.slot, frames["coverage"]
    weeks = (Headcount(*row) for row in frames["headcount"].select("full_time", "part_time").iter_rows())
    busiest = max(weeks, key=lambda week: (week.people, week.full_time), default=Headcount(0, 0))
    distance = solved.objective - solved.bound
    row = {
        "cost": solved.roster.cost(problem.shifts),
        "paid_hours": float(frames["table"]["paid_hours"].sum()),
        "people": busiest.people,
        "gap": distance / solved.objective if distance > 1e-9 * solved.objective + 1e-6 else 0.0,
        "full_time": busiest.full_time,
        "part_time": busiest.part_time,
        "required_hours": float(coverage["required"].sum()) * slot,
        "spare_hours": float((coverage["covered"] - coverage["required"]).clip(0).sum()) * slot,
        "short_hours": float(coverage["short"].sum()) * slot,
    }
    return pl.DataFrame([row])
