"""The schedule of a plan, whose fitted model says what each slot's staff delivers."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.tables.counts import weekdays
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.goals import scheduled
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.review import review
from jaxstaff.workflows.schedule.overall import meet_overall
from jaxstaff.workflows.schedule.problem import Problem
from jaxstaff.workflows.schedule.remarks import remark
from jaxstaff.workflows.schedule.requirement import Requirement, serving
from jaxstaff.workflows.schedule.service import Service
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.solving import Aim, Solved, solve_blocks, together
from jaxstaff.workflows.schedule.tables import tables_of
from jaxstaff.workflows.schedule.terms import Terms
from jaxstaff.workflows.simulator.driver import Simulator


@dataclass(frozen=True)
class PlannedPart:
    """One series of a forecast, and its planned `agents` of shape (days, slots)."""

    forecast: Forecast
    agents: np.ndarray

    @property
    def series(self) -> tuple[str, ...]:
        return self.forecast.series


class Staffed(NamedTuple):
    """A schedule's `frames`, the `agents` that it has serving in each slot of `forecast`, and daily `paid_hours`."""

    forecast: Forecast
    frames: Frames
    agents: Floats
    paid_hours: np.ndarray


def for_shifts(forecast: Forecast, shifts: Shifts) -> Forecast:
    """`forecast`, with a day that stands for all written out for the history's weekdays if `shifts` tell days apart."""
    if forecast.grid.days != (EVERY_DAY,) or not shifts.differ_by_day:
        return forecast
    dates = None if forecast.history is None else forecast.history.dates
    days = units.WEEKDAYS if dates is None else tuple(units.WEEKDAYS[day] for day in np.unique(weekdays(dates)))
    by_slot: dict[str, Any] = {
        name: np.repeat(value, len(days), 1)
        for name, value in vars(forecast).items()
        if isinstance(value, np.ndarray) and value.shape == forecast.rates.shape
    }
    return replace(forecast, grid=replace(forecast.grid, days=days), **by_slot)


def schedule_part(part: PlannedPart, *, setting: Setting, rule: str, terms: Terms, local: Local) -> Frames:
    """The tables of one series' schedule."""
    return staff_by_shifts(part.forecast, part.agents, setting, rule, terms, local).frames


def staff_by_shifts(
    forecast: Forecast, agents: np.ndarray, setting: Setting, rule: str, terms: Terms, local: Local
) -> Staffed:
    """Schedule the planned `agents` of a forecast's one series, which `rule` gave."""
    reviewed = review(forecast, setting, rule)
    correction = reviewed.batches(setting, local)[0].demand.correction
    forecast = for_shifts(reviewed.forecast, terms.shifts)
    is_open = forecast.rates[0] > 0
    planned = np.broadcast_to(agents, is_open.shape).astype(np.int64)
    requirement = Requirement(forecast.series[0], forecast.grid, planned, is_open, forecast.listed[0])
    problem = Problem.of(requirement, terms.shifts, setting.shrinkage, terms.workforce)
    service, required = Service(forecast, correction, setting, local), problem.required
    simulated: dict[str, float] = {}
    if terms.overall:
        simulator = Simulator.of(forecast, setting, "schedule", local)
        solved, required, simulated = meet_overall(problem, service, simulator, setting, terms)
    else:
        aim = _cover(problem, service) if terms.workforce is None else _best_service(problem, service, setting)
        solved = together(solve_blocks(problem, problem.blocks, aim, terms.effort()))

    staff = serving(solved.roster.covered(problem.shifts, problem.timeline), problem.shrinkage)
    found = service.at(staff)
    predicted = {
        "service_level": np.clip(1 - found["late"], 0, 1),
        "delay_probability": np.minimum(found["delay_probability"], 1),
        "abandonment": found["abandonment"],
    }
    arrivals = service.attempts(found["abandonment"])
    frames = tables_of(problem, solved, required, arrivals=arrivals, planned=planned.ravel(), agents=staff, **predicted)
    means = {name: float(ratio(values @ arrivals, arrivals.sum())) for name, values in predicted.items()}
    totals = {"arrivals": float(arrivals.sum())} | means | simulated
    frames["totals"] = frames["totals"].hstack(pl.DataFrame([totals]).fill_nan(None))
    remark(problem, solved.roster, frames, terms.gap)
    return Staffed(forecast, frames, staff.reshape(planned.shape).astype(float), paid_by_day(problem, solved))


def _cover(problem: Problem, service: Service) -> Aim:
    planned = problem.requirement.agents.ravel()
    return Aim(problem.required, service.curves(problem.required, planned, problem.shrinkage))


def _best_service(problem: Problem, service: Service, setting: Setting) -> Aim:
    """Only the least staff of an open slot is required, and the curves begin where a slot is overloaded."""
    least = scheduled(max(setting.min_agents, 1) * (service.arrivals > 0), problem.shrinkage)
    overloaded = np.floor(np.maximum(service.load - service.deviation, 0))
    lowest = np.maximum(scheduled(overloaded, problem.shrinkage), least)
    return Aim(least, service.curves(lowest, problem.requirement.agents.ravel(), problem.shrinkage), serve_best=True)


def paid_by_day(problem: Problem, solved: Solved) -> np.ndarray:
    """Each day's paid hours. A shift on a day which the requirement lacks counts for the next that it has."""
    timeline = problem.timeline
    days = timeline.slots[:: problem.requirement.grid.slots, 0] // timeline.ticks_a_day
    hours = np.zeros(len(days))
    for duty, _, people in solved.roster.crews:
        hours[np.searchsorted(days, duty.day) % len(days)] += (
            people * problem.shifts.kinds[duty.shift].paid / units.HOUR
        )
    return hours
