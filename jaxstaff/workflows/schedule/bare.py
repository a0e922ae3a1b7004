"""The schedule of a requirement that has no history behind it."""

from dataclasses import dataclass, replace

import numpy as np

from jaxstaff.common import units
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.schedule.curves import square_root_curves
from jaxstaff.workflows.schedule.problem import Problem
from jaxstaff.workflows.schedule.remarks import remark
from jaxstaff.workflows.schedule.requirement import Requirement
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.solving import Aim, Solved, solve_blocks, together
from jaxstaff.workflows.schedule.tables import tables_of
from jaxstaff.workflows.schedule.terms import Terms


@dataclass(frozen=True)
class BarePart:
    """One series of a table of requirements, or one group of agents with its `cost`, a factor on each shift's."""

    requirement: Requirement
    cost: float = 1.0

    @property
    def series(self) -> tuple[str, ...]:
        return (self.requirement.name,)


def written_out(requirement: Requirement, shifts: Shifts) -> Requirement:
    """`requirement`, with a day that stands for all written out as a week if `shifts` tell days apart."""
    if requirement.grid.days != (EVERY_DAY,) or not shifts.differ_by_day:
        return requirement
    week = (len(units.WEEKDAYS), 1)
    return Requirement(
        requirement.name,
        replace(requirement.grid, days=units.WEEKDAYS),
        np.tile(requirement.agents, week),
        np.tile(requirement.is_open, week),
        np.tile(requirement.listed, week),
    )


def cover_part(part: BarePart, *, terms: Terms, shrinkage: float, local: Local) -> Frames:
    """The tables of the cheapest cover."""
    return covered(part, terms, shrinkage)[2]


def covered(part: BarePart, terms: Terms, shrinkage: float) -> tuple[Problem, Solved, Frames]:
    """The cheapest cover. Too few people give the least shortfall, since nothing here measures service."""
    effort, kinds = terms.effort(), tuple(replace(shift, cost=shift.cost * part.cost) for shift in terms.shifts.kinds)
    problem = Problem.of(part.requirement, replace(terms.shifts, kinds=kinds), shrinkage, terms.workforce)
    aim = Aim(problem.required, square_root_curves(problem.required))
    solved = together(solve_blocks(problem, problem.blocks, aim, effort))
    frames = tables_of(problem, solved, problem.required)
    remark(problem, solved.roster, frames, terms.gap)
    return problem, solved, frames
