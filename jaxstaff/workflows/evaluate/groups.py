"""Staffings of groups on simulated days, and on the real days of a backtest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.simulation.tally import Tally
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.review import corrects, review
from jaxstaff.workflows.simulator.driver import PROBES, REPLAY, Simulator
from jaxstaff.workflows.simulator.groups import GroupSimulator, hours_by_type, serving_of
from jaxstaff.workflows.simulator.trials import replays

if TYPE_CHECKING:
    from jaxstaff.workflows.schedule.terms import Terms


class GroupStaff(NamedTuple):
    """The `agents` of each group on the days of `forecast`, and each one's daily `paid_hours` if they work shifts."""

    forecast: Forecast
    agents: Floats
    paid_hours: Floats | None = None


def group_staff(
    forecast: Forecast, agents: Floats | None, setting: Setting, groups: Groups, terms: "Terms | None", local: Local
) -> GroupStaff:
    """The planned `agents`, or else those of a new plan; with `terms`, those whom their shifts have serving."""
    if agents is None:
        # A plan without groups should not wait for the search to be imported.
        from jaxstaff.workflows.groups.tables import searched

        agents = searched(forecast, setting, groups, local).found.agents
    if terms is None:
        return GroupStaff(forecast, agents)
    from jaxstaff.workflows.schedule.groups import staff_groups_by_shifts

    staffed = staff_groups_by_shifts(forecast, agents, groups, setting.shrinkage, terms)
    return GroupStaff(staffed.forecast, staffed.agents, staffed.paid_hours)


def as_groups(forecast: Forecast, groups: Groups, serves: NDArray[np.bool_], rates: Floats) -> Forecast:
    """`forecast` with groups for its series, to read their staffing. Each has the `rates` that it serves."""
    rates = np.tensordot(serves, rates, 1)
    models = pl.DataFrame({"best": [True] * len(rates)})
    return replace(forecast, series=groups.names, models=models, rates=rates, listed=rates > 0)


def simulate_groups(
    forecast: Forecast,
    *,
    agents: Floats | None,
    is_plan: bool,
    setting: Setting,
    groups: Groups,
    terms: "Terms | None",
    replications: int,
    local: Local,
) -> Frames:
    """The frames `slots`, `totals` and `groups` for these `agents`, or for those of a new plan.

    If the staffing `is_plan`, the days that are drawn are those that were staffed for.
    """
    staff, ordinary = group_staff(forecast, agents, setting, groups, terms, local), False
    if is_plan and staff.forecast.grid == forecast.grid:
        forecast, ordinary = review(forecast, setting, DEFAULT_RULE).forecast, corrects(forecast, setting, DEFAULT_RULE)
    else:
        forecast = staff.forecast
    simulator = GroupSimulator.of(forecast, setting, groups, "simulation", local, without_quiet=ordinary)
    by_slot, overall, busy, staffed = simulator.measure(staff.agents, replications)
    grid, serves, names = forecast.grid, simulator.serving.serves, [forecast.series[row] for row in simulator.rows]
    _warn_if_unstable(simulator, staff.agents, names)
    shares = hours_by_type(staff.agents, busy, serves)
    slots = grid.labels(names).with_columns(
        arrivals=by_slot.arrived.ravel() / replications, agents=shares.ravel(), **by_slot.columns()
    )
    totals = {
        "series": names,
        "arrivals": overall.arrived / replications,
        "agent_hours": shares.sum((1, 2)) * grid.slot,
    }
    totals |= overall.columns() | _pay(staff.agents * grid.slot, staff.paid_hours, busy, serves, groups)
    if setting.retry is not None:
        retries = by_slot.retries / replications
        slots, totals["retries"] = slots.with_columns(retries=retries.ravel()), retries.sum((1, 2))
    hours = staff.agents.sum((1, 2)) * grid.slot
    by_group = {"group": groups.names, "agent_hours": hours, "cost": hours * groups.costs}
    by_group["occupancy"] = busy.sum((1, 2, 3)) / np.where(hours > 0, staffed.sum((1, 2)), np.nan)
    return {
        "slots": slots.filter(forecast.listed[simulator.rows].ravel()).fill_nan(None),
        "totals": pl.DataFrame(totals).fill_nan(None),
        "groups": pl.DataFrame(by_group).fill_nan(None),
    }


def _warn_if_unstable(simulator: GroupSimulator, agents: Floats, names: list[str]) -> None:
    """Look at all the types together, and at each alone."""
    demands, serves = simulator.serving.demands, simulator.serving.serves
    work = np.array([float(np.sum(demand.steady_load)) * (demand.patience is None) for demand in demands])
    work /= simulator.capacity
    for types in (work > 0, *np.eye(len(work), dtype=bool)):
        able, slot = agents[serves[:, types].any(1)].sum(), float(demands[0].slot)
        if 0 < work[types].sum() >= able:
            notices.warn(
                f"The queue of series {notices.some(np.array(names)[types].tolist())} is unstable: "
                f"{able * slot:,.1f} agent-hours face {work[types].sum() * slot:,.1f} hours of work."
            )
            return


def _pay(hours: Floats, paid_hours: Floats | None, busy: Floats, serves: Any, groups: Groups) -> dict[str, Floats]:
    """Each type's share of the `cost` of the groups' `hours`, and of any `paid_hours`."""
    pay = {"cost": hours_by_type(hours * groups.costs[:, None, None], busy, serves).sum((1, 2))}
    if paid_hours is not None:
        pay["paid_hours"] = hours_by_type(paid_hours[..., None], busy.sum(3, keepdims=True), serves).sum((1, 2))
    return pay


class Replayed(NamedTuple):
    """One type's `tally` and share of the `agents`, of shape (days, slots), and its share of what they are paid."""

    tally: Tally
    agents: Floats
    pay: dict[str, float]


def replay_groups(
    histories: list[Counts],
    forecasts: list[Forecast],
    serves: NDArray[np.bool_],
    staff: Mapping[str, tuple[Floats, Floats | None]],
    setting: Setting,
    groups: Groups,
    repeats: int | None,
    local: Local,
) -> dict[str, list[Replayed]]:
    """The real arrivals of all types together, end to end, under each staffing's agents and paid hours.

    `histories` and `forecasts` have one series each, on the same days.
    """
    types = [Simulator.of(forecast, setting, REPLAY, local) for forecast in forecasts]
    serving, grid = serving_of(types, serves, setting.seed, REPLAY), forecasts[0].grid
    days = grid.day_of(histories[0].dates, histories[0].values.shape[1])
    streams = [
        own.recorded(history, np.asarray(own.demand.rates)[days] * grid.slot)
        for own, history in zip(types, histories, strict=True)
    ]
    numbers = np.arange(repeats or replays(sum(float(np.nansum(history.values)) for history in histories)))
    results: dict[str, list[Replayed]] = {}
    for rule, (agents, paid_hours) in staff.items():
        # The days, not the replays, are the independent draws.
        tally = jax.tree.map(lambda sums: sums.mean(0), serving.serve(streams, numbers, agents, days, probes=PROBES))
        shares, pay = (
            hours_by_type(agents, tally.busy, serves),
            _pay(agents * grid.slot, paid_hours, tally.busy, serves, groups),
        )
        results[rule] = [
            Replayed(
                Tally(*(sums[place] for sums in tally.types)),
                shares[place],
                {name: float(values[place]) for name, values in pay.items()},
            )
            for place in range(len(types))
        ]
    return results
