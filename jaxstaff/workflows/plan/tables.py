"""The tables of a plan, for one part of a forecast."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.staffing.demand import Correction
from jaxstaff.staffing.outlook import Outlook, outlook
from jaxstaff.staffing.rounding import staffed
from jaxstaff.staffing.uncertainty import Estimate
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.forecast.demands import Batch, batches
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.rules import RULES, rule_of
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.review import is_corrected, review
from jaxstaff.workflows.plan.rules import apply_rule, rounded

# Intervals are 90%.
_Z = 1.6448536269514722
# The plan's columns after `arrivals`.
_COLUMNS = (
    "load", "agents", "scheduled", "delay_probability", "service_level", "mean_wait_s", "abandonment", "occupancy",
    "fractional_agents", "agents_low", "agents_high", "erlang_agents",
)  # fmt: skip
# What the fitted model predicts for this plan and for Erlang's, which the totals sum.
_PREDICTIONS = ("modelled_delay", "modelled_late", "erlang_delay", "erlang_late")


def plan_part(forecast: Forecast, *, setting: Setting, rule: str, local: Local, given: Floats | None = None) -> Frames:
    """The frames `plan`, `totals` and `agents`. Whole agents that are `given` stand in for the rule's."""
    reviewed = review(forecast, setting, rule)
    unreviewed, forecast = forecast, reviewed.forecast
    rates, corrected = forecast.rates, reviewed.quiet_days > 0
    # These values stay in a series that has no arrivals.
    slots = {name: np.full(rates.shape, float(name == "service_level")) for name in (*_COLUMNS, *_PREDICTIONS)}
    if setting.retry is not None:
        slots |= {"volume": np.ones(rates.shape), "retried": np.zeros(rates.shape)}
    series = {name: np.full(len(rates), np.nan) for name in ("error", "service", "patience")}
    # A simulation of a `Choice` would draw from every family.
    for batch in reviewed.batches(setting, local, mixed=not rule_of(rule).simulated):
        if given is None:
            found = apply_rule(forecast, batch, setting, rule, local, errors=True)
        else:
            found = Estimate(given[batch.rows], np.nan, np.nan)  # type: ignore[arg-type]
        # Erlang's formula staffs for the mean of all days, as its own rule does.
        by_slot = _by_slot(batch, found, unreviewed.rates[batch.rows], setting, rule, local, is_whole=given is not None)
        for name, values in by_slot.items():
            slots[name][batch.rows] = values
        demand = batch.demand
        series["error"][batch.rows], series["service"][batch.rows] = found.total_error, demand.service.mean
        series["patience"][batch.rows] = np.nan if demand.patience is None else demand.patience.mean
        corrected[batch.rows] |= is_corrected(demand)
    added = np.zeros(len(rates))
    if corrected.any() and given is None:
        changed = replace(unreviewed, models=unreviewed.models.with_columns(best=corrected))
        plain = _uncorrected(changed, setting, rule, local.as_for(len(rates)))
        added = np.where(corrected, (slots["agents"] - plain).sum((1, 2)) * forecast.grid.slot, 0)
    changes = {"corrected": corrected, "correction_hours": added, "quiet_days": reviewed.quiet_days}
    planned = forecast.fitted | (forecast.models["status"] == "empty").to_numpy()
    arrivals = np.where(planned[:, None, None], rates, 0) * setting.growth * forecast.grid.slot
    if setting.retry is not None:
        arrivals = arrivals * slots["volume"]
        slots["retries"] = arrivals * slots["retried"]
    slots["scheduled"] = goals.scheduled(slots["agents"], setting.shrinkage).astype(np.float64)
    return {
        "plan": _plan(forecast, planned, arrivals, slots),
        "totals": _totals(forecast, planned, arrivals, slots, series).with_columns(**changes),
        "agents": pl.DataFrame({"agents": slots["agents"].astype(np.int32).ravel()}),
    }


def _uncorrected(forecast: Forecast, setting: Setting, rule: str, local: Local) -> Floats:
    """The whole agents with no correction. An empty one lets the plan's own kernel find them."""
    agents = np.zeros(forecast.rates.shape)
    for batch in batches(forecast, setting, mixed=True):
        empty = Correction(*(np.full(len(batch.rows), value) for value in Correction()))  # type: ignore[arg-type]
        batch = batch._replace(demand=replace(batch.demand, correction=empty))
        fractional = apply_rule(forecast, batch, setting, rule, local, errors=True).agents
        agents[batch.rows] = staffed(fractional, batch.demand.is_open, setting.min_agents)
    return agents


def _outlook(*arguments: Any, rule: str) -> Outlook:
    return outlook(*arguments, formulas=rule_of(rule).queue)


def _by_slot(
    batch: Batch, found: Estimate, baseline_rates: Floats, setting: Setting, rule: str, local: Local, *, is_whole: bool
) -> dict[str, Any]:
    def whole(agents: Any) -> Floats:
        return np.asarray(staffed(agents, batch.demand.is_open, setting.min_agents))

    agents = found.agents if is_whole else rounded(batch, found.agents, setting, local)
    shared = (setting.targets.as_values(), np.float64(setting.min_agents))
    # Rules with the same formulas share one compiled kernel.
    alike = next(name for name, other in RULES.items() if other.queue is rule_of(rule).queue)
    own = (batch.demand, agents, batch.staffed_rates, baseline_rates)
    seen: Outlook = over_series(_outlook, own, shared, batch.demand, local, single=True, rule=alike)
    unknown = 0 * found.error
    return {
        "load": seen.load,
        "agents": agents,
        "delay_probability": np.minimum(seen.own.delay_probability, 1),
        "service_level": np.maximum(seen.own.service_level, 0),
        "mean_wait_s": np.where(np.isinf(seen.own.mean_wait), np.nan, seen.own.mean_wait * units.HOUR),
        "abandonment": seen.own.abandonment,
        "occupancy": seen.occupancy,
        "fractional_agents": found.agents,
        "agents_low": np.minimum(whole(found.agents - _Z * found.error), agents) + unknown,
        "agents_high": whole(found.agents + _Z * found.error) + unknown,
        "erlang_agents": seen.baseline_agents,
        "modelled_delay": seen.modelled.delay_probability,
        "modelled_late": seen.modelled.late,
        "erlang_delay": seen.baseline.delay_probability,
        "erlang_late": seen.baseline.late,
    } | _retries(seen, setting)


def _retries(seen: Outlook, setting: Setting) -> dict[str, Any]:
    if setting.retry is None:
        return {}
    if seen.volume is None:
        return {"retried": setting.retry.share * seen.own.abandonment}
    return {"volume": seen.volume, "retried": seen.retries}


def _plan(forecast: Forecast, planned: np.ndarray, arrivals: Floats, slots: dict[str, Floats]) -> pl.DataFrame:
    table = forecast.grid.labels(forecast.series).with_columns(
        arrivals=arrivals.ravel(), **{name: slots[name].ravel() for name in (*_COLUMNS, "retries") if name in slots}
    )
    table = table.with_columns(pl.col(pl.Float64).fill_nan(None))
    whole = pl.col("agents", "scheduled", "agents_low", "agents_high", "erlang_agents")
    return table.with_columns(whole.cast(pl.Int64)).filter((forecast.listed & planned[:, None, None]).ravel())


def _totals(
    forecast: Forecast, planned: np.ndarray, arrivals: Floats, slots: dict[str, Floats], series: dict[str, Floats]
) -> pl.DataFrame:
    slot = forecast.grid.slot

    def hours(name: str) -> Floats:
        return slots[name].sum((1, 2)) * slot

    def share(name: str) -> Floats:
        return np.minimum(ratio((slots[name] * arrivals).sum((1, 2)), arrivals.sum((1, 2)), 0), 1)

    margin = _Z * series["error"] * slot
    columns = {
        "arrivals": arrivals.sum((1, 2)),
        "agent_hours": hours("agents"),
        "agent_hours_low": np.maximum(hours("agents") - margin, 0),
        "agent_hours_high": hours("agents") + margin,
        "scheduled_hours": hours("scheduled"),
        "peak_agents": slots["agents"].max((1, 2)),
        "delay_probability": share("modelled_delay"),
        "service_level": 1 - share("modelled_late"),
        "abandonment": share("abandonment"),
        "erlang_agent_hours": hours("erlang_agents"),
        "erlang_delay_probability": share("erlang_delay"),
        "erlang_service_level": 1 - share("erlang_late"),
        "service_s": series["service"] * units.HOUR,
        "patience_s": series["patience"] * units.HOUR,
    }
    if "retries" in slots:
        columns["retries"] = slots["retries"].sum((1, 2))
    numbers = pl.DataFrame({name: np.where(planned, values, np.nan) for name, values in columns.items()}).fill_nan(None)
    return forecast.models.select("series", "model", "status").hstack(
        numbers.with_columns(pl.col("peak_agents").cast(pl.Int64))
    )
