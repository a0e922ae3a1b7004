"""What the plans of a backtest achieve when the real arrivals of its test days are replayed."""

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames, joined
from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Targets
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.sheet import Sheet
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.evaluate.groups import as_groups, replay_groups
from jaxstaff.workflows.evaluate.rounds import Published, on_test_days
from jaxstaff.workflows.evaluate.staff_file import staff_on_test_days
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.driver import PROBES, REPLAY, Simulator, side_by_side
from jaxstaff.workflows.simulator.measures import Ratios
from jaxstaff.workflows.simulator.trials import replays

# What the table calls the user's own staffing.
_OWN = "staff"
FIRST_COLUMNS = [
    "series",
    "rule",
    "delay_probability",
    "service_level",
    "mean_wait_s",
    "abandonment",
    "slot_error",
    "agent_hours",
]
# The column that each target limits.
_COLUMNS = {
    "delay": "delay_probability",
    "service_level": "service_level",
    "mean_wait": "mean_wait_s",
    "max_abandonment": "abandonment",
    "max_occupancy": "occupancy",
}


def goal_of(targets: Targets) -> tuple[str, float]:
    """The column of the first target, and its limit."""
    name = goals.named(targets)[0]
    return _COLUMNS[name], float(getattr(targets, name)) * (units.HOUR if name == "mean_wait" else 1)


def scores(
    plans: Published,
    setting: Setting,
    own_staff: Sheet | None,
    groups: Groups | None,
    repeats: int | None,
    local: Local,
) -> Frames:
    """The frames `overall` and `slots`, or none if no series has both a plan and test days."""
    counts, rows, first = plans.counts, sorted(plans.latest), next(iter(plans.agents))

    def replayed(row: int) -> list[Frames]:
        days = ~np.isnan(plans.agents[first][row, :, 0]) & ~np.isnan(counts.values[row]).all(1)
        if not np.nansum(counts.values[row, days]) > 0 or (counts.values[row, days] < 0).any():
            return []
        history, staff = (
            counts._select(slice(row, row + 1), days),
            {r: own[row, days] for r, own in plans.agents.items()},
        )
        forecast = plans.latest[row]
        if not forecast.grid.periodic:
            forecast = on_test_days(forecast, history, plans.rates[row, days])
        if own_staff is not None and groups is None:
            staff[_OWN] = staff_on_test_days(own_staff, forecast, history)[0]
        paid_hours = {rule: float(hours[row, days].sum()) for rule, hours in plans.paid_hours.items()}
        return _replay(history, forecast, staff, paid_hours, setting, repeats, local)

    results = [frames for own in side_by_side(replayed, rows, Grid.of(counts), local) for frames in own]
    found = {name: joined(results, name) for name in ("overall", "slots") if results}
    if groups is not None and found:
        found = _with_groups(plans, found["overall"], groups, own_staff, setting, repeats, local)
    return found


def _with_groups(
    plans: Published,
    separate: pl.DataFrame,
    groups: Groups,
    own_staff: Sheet | None,
    setting: Setting,
    repeats: int | None,
    local: Local,
) -> Frames:
    """The frames `overall` and `slots` of the groups' plans, beside what `separate` queues achieved."""
    counts, rows = plans.counts, sorted(plans.latest)
    days = ~np.isnan(plans.agents[DEFAULT_RULE][..., 0]).all(0) & ~np.isnan(counts.values).all((0, 2))
    histories = [counts._select(slice(row, row + 1), days) for row in rows]
    forecasts = [plans.latest[row] for row in rows]
    if not forecasts[0].grid.periodic:
        forecasts = list(map(on_test_days, forecasts, histories, plans.rates[rows][:, days]))
    serves, (agents, paid_hours) = groups.serving(counts.series)[:, rows], plans.shared
    staff = {DEFAULT_RULE: (agents[:, days], paid_hours[:, days] if plans.paid_hours else None)}
    if own_staff is not None:
        staffed = as_groups(forecasts[0], groups, serves, np.concatenate([own.rates for own in forecasts]))
        staff[_OWN] = staff_on_test_days(own_staff, staffed, histories[0], "group"), None
    replayed = replay_groups(histories, forecasts, serves, staff, setting, groups, repeats, local)
    results = []
    for place, (history, forecast) in enumerate(zip(histories, forecasts, strict=True)):
        able = {rule: own[serves[:, place]].sum(0) for rule, (own, _) in staff.items()}
        for rule, types in replayed.items():
            tally, share, pay = types[place]
            results.append(_scored(history, forecast.grid, rule, tally, able[rule], share, pay, setting))
        _warn_of_closed(history, able[DEFAULT_RULE])
    cheapest = np.where(serves, groups.costs[:, None], np.inf).min(0)
    prices = pl.col("series").replace_strict([counts.series[row] for row in rows], cheapest, return_dtype=pl.Float64)
    separate = separate.with_columns(cost=pl.col("agent_hours") * prices)
    kept = pl.col([name for name in (*FIRST_COLUMNS[2:], "cost", "paid_hours") if name in separate.columns])
    overall = joined(results, "overall").join(
        separate.select("series", kept.name.prefix("separate_")), on="series", how="left", maintain_order="left"
    )
    return {"overall": overall, "slots": joined(results, "slots")}


def _replay(
    history: Counts,
    forecast: Forecast,
    staff: dict[str, Floats],
    paid_hours: dict[str, float],
    setting: Setting,
    repeats: int | None,
    local: Local,
) -> list[Frames]:
    """One series' test days, end to end, under each staffing. Those that are schedules have `paid_hours`."""
    simulator = Simulator.of(forecast, setting, REPLAY, local)
    grid = forecast.grid
    days = grid.day_of(history.dates, history.values.shape[1])
    stream = simulator.recorded(history, np.asarray(simulator.demand.rates)[days] * grid.slot)
    numbers = np.arange(repeats or replays(float(np.nansum(history.values))))
    results = []
    for rule, agents in staff.items():
        # The days, not the replays, are the independent draws.
        tally = jax.tree.map(lambda sums: sums.mean(0), simulator.serve(stream, numbers, agents, days, probes=PROBES))
        paid = {"paid_hours": paid_hours[rule]} if rule in paid_hours else {}
        results.append(_scored(history, grid, rule, tally, agents, agents, paid, setting))
    _warn_of_closed(history, next(iter(staff.values())))
    return results


def _scored(
    history: Counts,
    grid: Grid,
    rule: str,
    tally: Tally,
    able: Floats,
    agents: Floats,
    pay: dict[str, float],
    setting: Setting,
) -> Frames:
    """One series' rows for a `tally` of its days. Of the agents `able` to serve it, `agents` are its share."""
    (column, limit), counts = goal_of(setting.targets), history.values[0]
    counted = ~np.isnan(counts) & ((able > 0) | (np.nan_to_num(counts) > 0))
    tally = jax.tree.map(lambda sums: sums * counted, tally)
    slots = pl.DataFrame(
        {
            "start": [units.clock(start) for start in grid.starts],
            "end": [units.clock(start + grid.interval) for start in grid.starts],
            "arrivals": tally.arrived.mean(0),
            "agents": agents.mean(0),
        }
    )
    slots = slots.with_columns(**Ratios().add(tally).columns()).fill_nan(None).filter(pl.col("arrivals") > 0)
    overall = Ratios().add(jax.tree.map(lambda sums: sums.sum(1), tally)).columns()
    summary = {
        "slot_error": (slots[column] - limit).abs().mean(),
        "agent_hours": agents.sum() * grid.slot,
        "days": len(counts),
    }
    label = (pl.lit(history.series[0]).alias("series"), pl.lit(rule).alias("rule"), pl.all())
    return {
        "overall": pl.DataFrame(summary | overall | pay).fill_nan(None).select(*label),
        "slots": slots.select(*label),
    }


def _warn_of_closed(history: Counts, planned: Floats) -> None:
    if shut := int(np.nansum(history.values[0][planned == 0])):
        notices.warn(
            f"In series {history.series[0]}, {shut:,} test arrivals came in slots that were planned as closed. "
            "They wait for the next staffed slot."
        )
