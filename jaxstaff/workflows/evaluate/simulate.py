"""Run a staffing on days drawn from the fitted model."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import declared, filled
from jaxstaff.options.planning import SimulateOptions
from jaxstaff.options.staffing import DemandOptions, TargetOptions, TuningOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.evaluate.groups import as_groups, simulate_groups
from jaxstaff.workflows.evaluate.shifts import on_shifts, terms_of
from jaxstaff.workflows.evaluate.staff_file import read_staff
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.groups.run import check_for_groups, forecast_for
from jaxstaff.workflows.options.contacts import flags_of
from jaxstaff.workflows.options.groups import Groups, groups_of
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.rules import checked_rule, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import Plan, with_defaults
from jaxstaff.workflows.plan.review import review
from jaxstaff.workflows.plan.rules import whole_agents
from jaxstaff.workflows.simulator.driver import Simulator, side_by_side
from jaxstaff.workflows.simulator.replicate import measure

if TYPE_CHECKING:
    from jaxstaff.workflows.schedule.terms import Terms

# The options that only shape a staffing. A service level also sets the time that is reported on.
_ONLY_STAFF = [
    name
    for name in (*declared(TargetOptions), "min_agents", *declared(DemandOptions), *declared(TuningOptions))
    if name not in ("service_level", "arrivals")
]

# The series whose overall service is also given in words.
_SUMMARISED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Simulated measures with 95% intervals: `table` by slot, `totals` by series, and any `groups` by group."""

    totals: pl.DataFrame
    groups: pl.DataFrame | None = None


@dataclass(frozen=True)
class _Part:
    forecast: Forecast
    agents: NDArray[Any] | None
    staffed_by: str | None

    @property
    def series(self) -> tuple[str, ...]:
        return self.forecast.series


@workflow
def simulate(data: Any, **options: Unpack[SimulateOptions]) -> Simulation:
    """Simulate a plan, or your own staffing, on the fitted model's arrivals.

    Without a plan or `staff`, the agents are those that the `rule` gives for the targets. With `shifts`, they
    are those whom the plan's schedule has serving. With `groups`, each series is given its share of their agents.

    Args:
        data: a `Plan`, whose service and patience are the defaults; or anything that `jaxstaff.plan` takes.
    """
    given, execution = filled(SimulateOptions, options), Execution.of(options)
    count = units.whole(given["replications"], "--replications", 2, 10**7)
    staff, plan = given["staff"], data if isinstance(data, Plan) else None
    data, inherited = with_defaults(data, options, groups=True)
    setting, groups, rule = Setting.of(inherited), groups_of({**inherited, "rule": options.get("rule")}), None
    if given["infinite"] and (asked := flags_of(setting.slowdown, setting.retry)):
        raise InputError(f"--infinite serves everyone at once and alone, and cannot honour {asked}.")
    if staff is None and plan is None and groups is not None:
        check_for_groups(options, setting)
    elif staff is None and plan is None:
        rule = checked_rule(given["rule"], setting)
        warn_of_unread(options, [rule], also_read=["seed", "arrivals"])
    elif options.get("rule") is not None:
        raise InputError("Give either a staffing to simulate or a --rule to make one, not both.")
    else:
        remedy = "" if staff is not None else "; simulate plan.fit to plan afresh"
        idle(options, _ONLY_STAFF, f"on a staffing that is given{remedy}")
    if (terms := terms_of(options)) is None:
        idle(options, ["shrinkage"], "on a simulation, which runs the agents who serve")
    elif staff is not None:
        raise InputError("Give either a staffing to simulate or --shifts to cover the plan with, not both.")
    if groups is not None:
        forecast = forecast_for(groups, data, options, setting, execution)
        staffed = as_groups(forecast, groups, groups.serving(forecast.series), forecast.rates * forecast.listed)
        agents = _of_groups(plan, groups) if staff is None else read_staff(staff, staffed, "group")
        own: dict[str, Any] = {
            "agents": agents,
            "is_plan": staff is None,
            "setting": setting,
            "groups": groups,
            "terms": terms,
        }
        task = partial(simulate_groups, **own, replications=count)
        return _assembled(execution.run("Simulate", task, [forecast.select(0, len(forecast.series))]))
    forecast = forecast_of(data, options, execution)
    agents = read_staff(staff, forecast) if staff is not None else plan.agents if plan else None
    size = execution.simulated_part_size()(len(forecast.series))
    staffed_by = plan.rule if plan else rule
    parts = [
        _Part(
            forecast.select(first, first + size), None if agents is None else agents[first : first + size], staffed_by
        )
        for first in range(0, len(forecast.series), size)
        if forecast.fitted[first : first + size].any()
    ]
    task = partial(
        _simulate_part, setting=setting, rule=rule, terms=terms, replications=count, infinite=given["infinite"]
    )
    return _assembled(execution.run("Simulate", task, parts))


def _of_groups(plan: Plan | None, groups: Groups) -> NDArray[Any] | None:
    """The agents of a `plan`, if there is one. It may be tried with other skills, or its groups in another order."""
    if plan is None:
        return None
    if not isinstance(plan, GroupPlan) or set(plan._groups.names) != set(groups.names):
        raise InputError("This plan does not staff those groups. Simulate plan.fit to plan afresh, or give a staff.")
    return plan.agents[[plan._groups.names.index(name) for name in groups.names]]


def _assembled(results: list[Frames]) -> Simulation:
    totals = joined(results, "totals")
    for row in totals.head(_SUMMARISED).iter_rows(named=True):
        if row["arrivals"]:
            notices.inform(
                f"Overall in series {row['series']}: "
                f"{row['delay_probability']:.1%} wait (95% interval {row['delay_probability_low']:.1%} "
                f"to {row['delay_probability_high']:.1%}), the service level is {row['service_level']:.1%}, and "
                f"{row['abandonment']:.1%} abandon."
            )
    if len(totals) > _SUMMARISED:
        notices.inform(f"Those are the first {_SUMMARISED} of {len(totals):,} series; --overall shows all.")
    return Simulation(joined(results, "slots"), (), totals, results[0].get("groups"))


def _simulate_part(
    part: _Part,
    *,
    setting: Setting,
    rule: str | None,
    terms: "Terms | None",
    replications: int,
    infinite: bool,
    local: Local,
) -> Frames:
    forecast = part.forecast
    agents = whole_agents(forecast, setting, str(rule), local) if part.agents is None else part.agents
    if part.staffed_by is not None and terms is None:
        # The days that are drawn are those that were staffed for.
        forecast = review(forecast, setting, part.staffed_by).forecast

    def simulated(row: int) -> Frames:
        own = forecast.select(row, row + 1)
        if terms is None:
            return _simulate_series(own, agents[row], setting, replications, infinite, local)
        staffed = on_shifts(own, agents[row], setting, str(part.staffed_by), terms, local)
        frames = _simulate_series(staffed.forecast, staffed.agents, setting, replications, infinite, local)
        return frames | {"totals": frames["totals"].with_columns(paid_hours=staffed.paid_hours.sum())}

    results = side_by_side(simulated, np.flatnonzero(forecast.fitted).tolist(), forecast.grid, local)
    return {name: joined(results, name) for name in ("slots", "totals")}


def _simulate_series(
    forecast: Forecast, agents: NDArray[Any], setting: Setting, replications: int, infinite: bool, local: Local
) -> Frames:
    simulator = Simulator.of(forecast, setting, "simulation", local)
    by_slot, overall = measure(simulator, agents, replications, infinite=infinite)
    grid = forecast.grid
    work = float(np.sum(simulator.demand.steady_load))
    if setting.slowdown is not None:
        work *= setting.slowdown[-1] / len(setting.slowdown)
    if simulator.demand.patience is None and not infinite and agents.sum() <= work:
        notices.warn(
            f"The queue of series {forecast.series[0]} is unstable: "
            f"{agents.sum() * grid.slot:,.1f} agent-hours face {work * grid.slot:,.1f} hours of work."
        )
    slots = grid.labels(forecast.series).with_columns(
        arrivals=by_slot.arrived.ravel() / replications, agents=agents.ravel().astype(np.int64), **by_slot.columns()
    )
    totals = {
        "series": forecast.series,
        "arrivals": overall.arrived / replications,
        "agent_hours": agents.sum() * grid.slot,
    }
    totals |= overall.columns()
    if setting.retry is not None:
        retries = by_slot.retries.ravel() / replications
        slots, totals["retries"] = slots.with_columns(retries=retries), retries.sum()
    return {
        "slots": slots.filter(forecast.listed.ravel()).fill_nan(None),
        "totals": pl.DataFrame(totals).fill_nan(None),
    }
