"""Shrinkage beside breaks.

Shrinkage is the share of paid time that is not spent serving, so paid breaks are part of it. A schedule places those
breaks itself, and only the rest of the shrinkage may raise the requirement. Unpaid breaks were never in it.
"""

import math

from jaxstaff.workflows.schedule.blocks import Block
from jaxstaff.workflows.schedule.cover import Cover
from jaxstaff.workflows.schedule.highs import Solver
from jaxstaff.workflows.schedule.patterns import reached
from jaxstaff.workflows.schedule.requirement import Whole
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.timeline import Timeline

_DIGITS = 4


def beyond_breaks(shrinkage: float, agents: Whole, blocks: list[Block], shifts: Shifts, timeline: Timeline) -> float:
    """The share r of the time outside breaks that is lost, where 1 − shrinkage = (1 − paid breaks' share)(1 − r)."""
    if not shrinkage or not any(shift.paid_breaks for shift in shifts.kinds):
        return shrinkage
    rest = 1 - (1 - shrinkage) / (1 - _paid_break_share(agents, blocks, shifts, timeline))
    return max(math.ceil(rest * 10**_DIGITS - 1e-6), 0) / 10**_DIGITS


def _paid_break_share(agents: Whole, blocks: list[Block], shifts: Shifts, timeline: Timeline) -> float:
    """Where shifts differ in it, they count as they are mixed in the cheapest cover by fractions of people."""
    shares = [shift.paid_breaks / shift.paid for shift in shifts.kinds]
    if min(shares) == max(shares):
        return shares[0]
    paid = on_break = 0.0
    for block in blocks:
        cover = Cover(block, shifts, timeline)
        need = timeline.by_tick(agents) * reached(block.patterns, shifts, timeline)
        shortfall = cover.require(need, strictly=False)
        # One more agent in one tick never takes more than one more tour.
        solver = Solver(cover.program, cover.cost.plus(shortfall, 8 * cover.cost.weights.max()))
        values = solver.relax(solver.everywhere)
        assert values is not None, "with a shortfall allowed, nobody at all is a solution"
        for duty, column in cover.on_duty.items():
            paid += values[column] * shifts.kinds[duty.shift].paid
            on_break += values[column] * shifts.kinds[duty.shift].paid_breaks
    return on_break / paid if paid else min(shares)
