"""The cheapest roster that meets the targets over each day, checked by simulation and repaired."""

from typing import NamedTuple

import numpy as np

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.staffing.demand import Targets
from jaxstaff.workflows.base.arrays import ratio
from jaxstaff.workflows.base.grid import EVERY_DAY
from jaxstaff.workflows.options.goals import scheduled
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.schedule.problem import Problem
from jaxstaff.workflows.schedule.program import Values
from jaxstaff.workflows.schedule.requirement import Mask, Whole, serving
from jaxstaff.workflows.schedule.service import Service
from jaxstaff.workflows.schedule.solving import Aim, Solved, solve_blocks, together
from jaxstaff.workflows.schedule.terms import Terms
from jaxstaff.workflows.simulator.driver import Simulator
from jaxstaff.workflows.simulator.replicate import measure

_MOST_REPAIRS = 6
# A check simulates about this many customers, in whole lots of replications within these bounds.
_CUSTOMERS, _LOT, _FEWEST_LOTS, _MOST_LOTS = 3e7, 64, 2, 16
# A repair aims this far inside the limit, so that one is usually enough.
_MARGIN = 0.98
# A slot below its floor gains this many standard deviations of its load.
_FLOOR_STEP = 0.15


class Checked(NamedTuple):
    """A solution, the `floor` of people that it kept in each slot, and the `simulated` measures over all its days."""

    solved: Solved
    floor: Whole
    simulated: dict[str, float]


class _Verdict(NamedTuple):
    """`over` is each measure of each day over its limit, the worse of simulation and formula."""

    over: Values
    below_floor: Mask
    simulated: dict[str, float]

    @property
    def missed_days(self) -> Mask:
        return self.over.max(0) > 1


def floor_limits(targets: Targets, floor: float | None) -> dict[str, float]:
    """The limits that hold in every slot: twice the targets', and at most halfway to 1; or what `floor` leaves."""
    if not targets.limits:
        raise InputError("--overall needs a target on waiting, such as --service-level 80/20s.")
    shares = {name: float(limit) for name, limit in targets.limits.items() if name != "mean_wait"}
    limits = {name: min(2 * limit, (1 + limit) / 2) for name, limit in shares.items()}
    if floor is not None:
        if not shares:
            raise InputError(
                "--floor is a share of arrivals, so it needs --service-level, --delay or --max-abandonment."
            )
        first = "late" if "late" in shares else next(iter(shares))
        if 1 - floor < shares[first] - 1e-9:
            raise InputError(
                f"--floor {floor:.0%} is above the target, by which {1 - shares[first]:.0%} are served well."
            )
        limits[first] = 1 - floor
    if targets.mean_wait is not None:
        limits["mean_wait"] = 2 * float(targets.mean_wait)
    return limits


def meet_overall(problem: Problem, service: Service, simulator: Simulator, setting: Setting, terms: Terms) -> Checked:
    """Solve by the formulas, which see each slot alone, and then tighten what fails when queues carry over."""
    floors, days = floor_limits(setting.targets, terms.floor), len(problem.requirement.agents)
    aim = _first_aim(problem, service, setting, floors)
    parts = solve_blocks(problem, problem.blocks, aim, terms.effort())
    checked = None
    for repairs in range(_MOST_REPAIRS + 1):
        covered = together(parts).roster.covered(problem.shifts, problem.timeline)
        if checked is not None and (covered == checked).all():
            break
        checked = covered
        verdict = _check(serving(covered, problem.shrinkage).reshape(days, -1), service, simulator, floors)
        failing = verdict.below_floor | np.repeat(verdict.missed_days, len(covered) // days)
        if not failing.any() or repairs == _MOST_REPAIRS:
            break
        aim = _tightened(aim, verdict, covered, _FLOOR_STEP * service.deviation / (1 - problem.shrinkage))
        again = [place for place, block in enumerate(problem.blocks) if failing[block.slots].any()]
        repaired = solve_blocks(problem, [problem.blocks[place] for place in again], aim, terms.effort())
        for place, part in zip(again, repaired, strict=True):
            parts[place] = part
    _warn_of_misses(problem, verdict)
    return Checked(together(parts), aim.need, verdict.simulated)


def _first_aim(problem: Problem, service: Service, setting: Setting, floors: dict[str, float]) -> Aim:
    """The occupancy cap and the least staff still hold in every slot."""
    planned, days = problem.requirement.agents.ravel(), len(problem.requirement.agents)
    limits = floors | {"occupancy": float(setting.targets.max_occupancy or np.inf)}
    least = np.maximum(service.fewest(limits, planned), setting.min_agents * (service.arrivals > 0))
    need = scheduled(least, problem.shrinkage)
    allowed = np.tile(_by_day(service.arrivals, days), (len(service.limits), 1))
    return Aim(need, service.curves(need, planned, problem.shrinkage), allowed)


def _tightened(aim: Aim, verdict: _Verdict, covered: Whole, step: Values) -> Aim:
    """Allow each day that missed less, by the factor by which it did, and raise each slot that fell by `step`."""
    assert aim.allowed is not None
    reached = np.minimum(aim.allowed, _by_day(aim.curves.at(covered), aim.allowed.shape[1]))
    allowed = np.where(verdict.over > 1, _MARGIN * reached / np.maximum(verdict.over, 1), aim.allowed)
    # A slot that did not even get its floor is held down by a limit, and asking for more would not help it.
    raised = verdict.below_floor & (covered >= aim.need)
    return Aim(np.where(raised, covered + np.ceil(step).astype(np.int64), aim.need), aim.curves, allowed)


def _by_day(by_slot: Values, days: int) -> Values:
    return by_slot.reshape(*by_slot.shape[:-1], days, -1).sum(-1)


def _check(agents: Whole, service: Service, simulator: Simulator, floors: dict[str, float]) -> _Verdict:
    """Every check meets the same customers. A slot fails only if its whole 95% interval does, as slots are many."""
    lots = np.clip(_CUSTOMERS // (_LOT * max(service.arrivals.sum(), 1)), _FEWEST_LOTS, _MOST_LOTS)
    with notices.holding():
        by_slot, overall = measure(simulator, agents.astype(float), _LOT * int(lots))
    columns, predicted, days = by_slot.columns(), service.at(agents.ravel()), len(agents)
    arrived = by_slot.arrived.ravel()

    def mean_by_day(values: Values, weights: Values) -> Values:
        return ratio(_by_day(np.nan_to_num(values) * weights, days), _by_day(weights, days), 0)

    over, below_floor = [], np.zeros(agents.size, bool)
    for name, limit in service.limits.items():
        value, at_best = _simulated(columns, name)
        over.append(np.maximum(mean_by_day(value, arrived), mean_by_day(predicted[name], service.arrivals)) / limit)
        below_floor |= at_best > floors[name]
    totals = overall.columns()
    shown = {f"simulated_{name}": float(totals[name][0]) for name in ("service_level", "delay_probability")}
    return _Verdict(np.array(over), below_floor, shown)


def _simulated(columns: dict[str, Values], name: str) -> tuple[Values, Values]:
    """A field of `Performance` as simulated, and the low end of its interval."""
    if name == "late":
        return 1 - columns["service_level"], 1 - columns["service_level_high"]
    if name == "mean_wait":
        return columns["mean_wait_s"] / units.HOUR, columns["mean_wait_s_low"] / units.HOUR
    return columns[name], columns[f"{name}_low"]


def _warn_of_misses(problem: Problem, verdict: _Verdict) -> None:
    grid, faults = problem.requirement.grid, []
    if verdict.missed_days.any():
        missed = notices.some([grid.titles[day] for day in np.flatnonzero(verdict.missed_days)])
        faults.append(f"misses the target {'each day' if verdict.missed_days.all() else f'on {missed}'}")
    if verdict.below_floor.any():
        labels = grid.labels([""]).drop("series").filter(verdict.below_floor)
        slots = [" ".join(str(part) for part in row if part != EVERY_DAY) for row in labels.iter_rows()]
        faults.append(f"falls below the floor at {notices.some(slots)}")
    if faults:
        notices.warn(
            f"{problem.title} still {', and '.join(faults)}, after its repairs. Look at the limits of the shifts "
            "(seats, most, starts), or leave out --overall."
        )
