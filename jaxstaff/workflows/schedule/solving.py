"""The best roster of each block, by goals taken in order of importance."""

from typing import NamedTuple

import numpy as np

from jaxstaff.common.errors import InputError
from jaxstaff.workflows.schedule.blocks import Block
from jaxstaff.workflows.schedule.cover import Cover, Misses
from jaxstaff.workflows.schedule.curves import Curves
from jaxstaff.workflows.schedule.patterns import reached
from jaxstaff.workflows.schedule.problem import Problem
from jaxstaff.workflows.schedule.program import Linear, Values
from jaxstaff.workflows.schedule.requirement import Whole
from jaxstaff.workflows.schedule.roster import Roster
from jaxstaff.workflows.schedule.search import Effort, Solution, minimise

# The share of a block's time that its main goal may take. Placing the spare hours gets what is left.
_MAIN_SHARE = 0.7
# When service is the goal, cost only keeps out people who would help nobody.
_COST_WEIGHT = 1e-4


class Aim(NamedTuple):
    """What a roster is to do.

    Attributes:
        need: the people that each slot must have.
        curves: the measures of service, whose sum is to be least.
        allowed: the most of each measure over each day, of shape (measures, days), if there is such a limit.
        serve_best: whether the main goal is the best service, and not the least cost.
    """

    need: Whole
    curves: Curves
    allowed: Values | None = None
    serve_best: bool = False


class Solved(NamedTuple):
    """A `roster`, the value of the main goal for it, and a proven `bound` below which none can be."""

    roster: Roster
    objective: float
    bound: float


def together(parts: list[Solved]) -> Solved:
    """The solutions of all blocks as one."""
    roster = Roster()
    for part in parts:
        roster = roster.plus(part.roster)
    return Solved(roster, sum(part.objective for part in parts), sum(part.bound for part in parts))


def solve_blocks(problem: Problem, blocks: list[Block], aim: Aim, effort: Effort) -> list[Solved]:
    """The solution of each of these `blocks`. Time that one leaves goes to those after it."""
    sizes = [len(block.patterns) for block in blocks]
    return [
        _solve(problem, block, aim, effort.share(sizes[place] / sum(sizes[place:])))
        for place, block in enumerate(blocks)
    ]


def _solve(problem: Problem, block: Block, aim: Aim, effort: Effort) -> Solved:
    shifts, timeline = problem.shifts, problem.timeline
    need = timeline.by_tick(aim.need) * reached(block.patterns, shifts, timeline)
    for strictly in (True, False):
        cover = Cover(block, shifts, timeline, problem.workforce)
        if solved := _attempt(cover, aim, need, effort, strictly=strictly):
            return solved
    raise InputError("No schedule was found in time. Give a longer --time-limit, or fewer starts with every.")


def _attempt(cover: Cover, aim: Aim, need: Whole, effort: Effort, *, strictly: bool) -> Solved | None:
    """Meet the aim `strictly`, if that can be done; or else come as near to it as can be, before minding the cost."""
    program = cover.program
    assured = need[cover.timeline.slots].min(1) * strictly
    failures = [cover.require(need, strictly=strictly)]
    misses = cover.follow(aim.curves, assured) if aim.serve_best or aim.allowed is not None else None
    if misses is not None:
        effort = effort.rough()
    if misses is not None and aim.allowed is not None:
        failures.append(_limit_days(cover, misses, aim.curves, aim.allowed, strictly=strictly))

    known: Values | None = None
    for failure in [] if strictly else failures:
        least = minimise(program, failure, effort.share(0.3), known)
        if least is None:
            return None
        program.cap(failure, least.objective)
        known = least.values

    if misses is not None and aim.serve_best:
        per_duty = _COST_WEIGHT / cover.cost.weights.max()
        best = minimise(program, misses.total.plus(cover.cost, per_duty), effort, known)
        return None if best is None else Solved(cover.roster(best.values), best.objective, best.bound)

    cheapest = minimise(program, cover.cost, effort.share(_MAIN_SHARE), known)
    if cheapest is None:
        return None
    values = _place_spare_hours(cover, misses or cover.follow(aim.curves, assured), cheapest, effort)
    return Solved(cover.roster(values), cover.cost.at(values), cheapest.bound)


def _place_spare_hours(cover: Cover, misses: Misses, cheapest: Solution, effort: Effort) -> Values:
    """Among the rosters that cost no more than the `cheapest`, the one that serves best."""
    cover.program.cap(cover.cost, cheapest.objective)
    best = minimise(cover.program, misses.total, effort.rough(), cheapest.values)
    return cheapest.values if best is None else best.values


def _limit_days(cover: Cover, misses: Misses, curves: Curves, allowed: Values, *, strictly: bool) -> Linear:
    """Keep each measure over each day within what is `allowed`, and return the total excess."""
    program, slots_a_day = cover.program, len(curves.levels) // allowed.shape[1]
    days = np.unique(cover.block.slots // slots_a_day)
    room = allowed - curves.rest.reshape(*allowed.shape, slots_a_day).sum(-1)
    rows = program.rows(room[:, days].size, high=room[:, days].ravel())
    excess = program.variables(len(rows), most=0 if strictly else np.inf)
    program.add(rows, excess, -1)
    rows_by_day = rows.reshape(len(allowed), len(days))
    program.add(rows_by_day[:, np.searchsorted(days, misses.slots // slots_a_day)], misses.columns, misses.gains)
    return Linear(excess, np.ones(len(excess)))
