"""Run a staffing on days drawn from the fitted model."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.staffing.rounding import staffed
from jaxstaff.workflows.demands import batches
from jaxstaff.workflows.fit import as_fit
from jaxstaff.workflows.fitted import Fit
from jaxstaff.workflows.measures import Ratios
from jaxstaff.workflows.planned import Plan
from jaxstaff.workflows.profiles import Floats
from jaxstaff.workflows.result import Result
from jaxstaff.workflows.setting import Setting
from jaxstaff.workflows.simulator import PROBES, Simulator
from jaxstaff.workflows.staff_file import read_staff
from jaxstaff.workflows.staffing import apply_rule, simulator_for

_AT_ONCE = 256


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Simulated measures with 95% intervals: `table` by slot, and `totals` by series."""

    totals: pl.DataFrame


@dataclass(frozen=True)
class _Part:
    fit: Fit
    agents: Floats | None

    @property
    def series(self) -> tuple[str, ...]:
        return self.fit.series


def simulate(
    data: Any, *, staff: Any = None, replications: int = 200, infinite: bool = False, **options: Any
) -> Simulation:
    """Simulate a plan, or your own staffing, on the fitted model's arrivals.

    Args:
        data: a `Plan`, whose service and patience are the defaults; or anything that `jaxstaff.plan` takes.
        staff: a file or frame with the columns `start` and `agents`, and perhaps `day` and `series`.
            Default: the plan's agents, or those that the `rule` gives for the targets in `options`.
        replications: how many times the plan's week, or day, is simulated.
        infinite: serve everyone at once, and compare the number in service with the agents.
        **options: those of `jaxstaff.plan`, including `seed`.
    """
    execution, count = Execution.take(options), units.whole(replications, "--replications", 2, 10**7)
    if isinstance(data, Plan):
        staff, options, data = (data.table if staff is None else staff, data._setting.written | options, data.fit)
    setting = Setting.take(options)
    if staff is not None and "rule" in options:
        raise InputError("Give either a staffing to simulate or a --rule to make one, not both.")
    if staff is None and setting.budget is not None:
        raise InputError("To simulate a budget, plan it first and pass that plan.")
    rule = setting.rule(options.pop("rule", "mixed-erlang")) if staff is None else None
    with notices.collecting() as heard:
        fit = as_fit(data, options, execution)
        fitted = fit._chosen["best"].to_numpy()
        agents = None if staff is None else read_staff(staff, fit._profiles, fitted)
        parts = [
            _Part(fit._select(row, row + 1), None if agents is None else agents[row])
            for row in np.flatnonzero(fitted).tolist()
        ]
        task = partial(_simulate_part, setting=setting, rule=rule, replications=count, infinite=infinite)
        results = execution.run("Simulate", task, parts)
    totals = joined(results, "totals")
    for row in totals.head(5).iter_rows(named=True):
        if row["arrivals"]:
            notices.inform(
                f"Overall in series {row['series']}: "
                f"{row['delay_probability']:.1%} wait (95% interval {row['delay_probability_low']:.1%} "
                f"to {row['delay_probability_high']:.1%}), the service level is {row['service_level']:.1%}, and "
                f"{row['abandonment']:.1%} abandon."
            )
    return Simulation(joined(results, "slots"), tuple(dict.fromkeys((*fit.notices, *heard))), totals)


def _simulate_part(
    part: _Part, *, setting: Setting, rule: str | None, replications: int, infinite: bool, local: Local
) -> Frames:
    fit, agents = part.fit, part.agents
    if agents is None:
        (batch,) = batches(fit, setting)
        agents = np.asarray(
            staffed(apply_rule(fit, batch, setting, str(rule), local).agents, batch.demand.is_open, setting.min_agents)
        )[0]
    simulator = simulator_for(fit, setting, "simulation", local)
    by_slot, overall = measure(simulator, agents, replications, infinite=infinite)
    grid = fit._profiles.grid
    work = float(np.sum(simulator.demand.steady_load))
    if simulator.demand.patience is None and not infinite and agents.sum() <= work:
        notices.warn(
            f"The queue of series {fit.series[0]} is unstable: "
            f"{agents.sum() * grid.slot:,.1f} agent-hours face {work * grid.slot:,.1f} hours of work."
        )
    slots = grid.labels(fit.series).with_columns(
        arrivals=by_slot.arrived.ravel() / replications, agents=agents.ravel().astype(np.int64), **by_slot.columns()
    )
    known = np.broadcast_to(fit._profiles.arrays["observed"][0].any(1, keepdims=True), agents.shape).ravel()
    totals = {"series": fit.series, "arrivals": overall.arrived / replications, "agent_hours": agents.sum() * grid.slot}
    return {
        "slots": slots.filter(known).fill_nan(None),
        "totals": pl.DataFrame(totals | overall.columns()).fill_nan(None),
    }


def measure(
    simulator: Simulator, agents: Floats, replications: int, *, infinite: bool = False
) -> tuple[Ratios, Ratios]:
    """The measures of `agents` by slot and overall, a bounded number of replications at a time."""
    by_slot, overall, cycle, stranded = Ratios(), Ratios(), simulator.cycle, 0.0
    working = (agents > 0) | np.asarray(simulator.demand.is_open)
    for first in range(0, replications, _AT_ONCE):
        numbers = np.arange(first, min(first + _AT_ONCE, replications))
        tally = simulator.serve(
            simulator.streams(numbers), numbers, agents[cycle], cycle, probes=PROBES, infinite=infinite
        )
        tally = jax.tree.map(lambda sums: sums[:, -len(agents) :] * working, tally)
        by_slot.add(tally)
        overall.add(jax.tree.map(lambda sums: sums.sum((1, 2)), tally))
        stranded += tally.stranded.sum()
    if stranded:
        notices.warn(
            f"{stranded:,.0f} simulated customers were never served, for lack of staff. "
            "The mean wait leaves out their endless waits."
        )
    return by_slot, overall
