"""The schedule of groups of agents. Each group's need is covered by its own people."""

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.runtime.parts import Frames, joined
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.schedule.bare import BarePart, covered
from jaxstaff.workflows.schedule.planned import Staffed, for_shifts, paid_by_day
from jaxstaff.workflows.schedule.requirement import Requirement, serving
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.terms import Terms


def parts_of(forecast: Forecast, agents: np.ndarray, groups: Groups, shifts: Shifts) -> list[BarePart]:
    """The need of each group that has any `agents`. Its shifts may run whenever any series is open."""
    forecast = for_shifts(forecast, shifts)
    is_open, listed = forecast.rates.sum(0) > 0, forecast.listed.sum(0) > 0
    return [
        BarePart(
            Requirement(group.name, forecast.grid, np.zeros(is_open.shape, np.int64) + own, is_open, listed), group.cost
        )
        for group, own in zip(groups.members, agents.astype(np.int64), strict=True)
        if own.any()
    ]


def warn_of_limits(shifts: Shifts) -> None:
    """Say that a limit on people is not one for all the groups together."""
    if limits := ["seats"] * (shifts.seats is not None) + ["most"] * any(
        kind.most is not None for kind in shifts.kinds
    ):
        notices.warn(
            f"Each group is scheduled by itself, so {' and '.join(limits)} will limit each, and not their sum."
        )


def named(frames: Frames) -> Frames:
    """A schedule's tables, whose `series` are groups, with those in a column `group` too."""
    return {name: frame.with_columns(group=pl.col("series")) for name, frame in frames.items()}


def staff_groups_by_shifts(
    forecast: Forecast, agents: np.ndarray, groups: Groups, shrinkage: float, terms: Terms
) -> Staffed:
    """Schedule the groups' planned `agents`. The arrays of the result have the groups first."""
    warn_of_limits(terms.shifts)
    parts, forecast = parts_of(forecast, agents, groups, terms.shifts), for_shifts(forecast, terms.shifts)
    staff, results = np.zeros((len(agents), *forecast.rates.shape[1:])), []
    paid = np.zeros(staff.shape[:2])
    for part in parts:
        problem, solved, frames = covered(part, terms, shrinkage)
        row, working = (
            groups.names.index(part.requirement.name),
            solved.roster.covered(problem.shifts, problem.timeline),
        )
        staff[row], paid[row] = (
            serving(working, problem.shrinkage).reshape(staff.shape[1:]),
            paid_by_day(problem, solved),
        )
        results.append(frames)
    return Staffed(forecast, named({name: joined(results, name) for name in results[0]}), staff, paid)
