"""Turn a forecast into agents for each slot."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.options.declaration import only
from jaxstaff.options.fitting import MethodOptions
from jaxstaff.options.forecasting import ForecastingOptions
from jaxstaff.runtime.devices import FEW, Local
from jaxstaff.runtime.dry_run import compiling_ahead
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.forecast.demands import check_service
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.history.unusual import advice, unusual_days
from jaxstaff.workflows.options.rules import BUDGET, RULES, checked_rule, rule_of, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.budget import spend
from jaxstaff.workflows.plan.remarks import remark_on_correction, remark_on_trend
from jaxstaff.workflows.plan.result import Plan, formula, overall
from jaxstaff.workflows.plan.tables import plan_part

_PART = 512
# Up to this many series, a plan names their unusual days; `diagnose` and the report always do.
_SCREENED = 64


def plan_for(data: Any, options: Mapping[str, Any], *, also_read: Collection[str] = ()) -> Plan:
    """The plan that `options` ask of `data`. The caller may `also_read` options that the rule does not."""
    with notices.collecting() as heard:
        execution, setting = Execution.of(options), Setting.of(options)
        rule = options.get("rule") or DEFAULT_RULE
        if setting.budget is not None and rule not in (DEFAULT_RULE, BUDGET):
            raise InputError(
                f"--budget spreads its hours by the formulas of {DEFAULT_RULE}, and cannot follow --rule {rule}."
            )
        rule = checked_rule(rule if setting.budget is None else BUDGET, setting)
        warn_of_unread(options, [rule], also_read=also_read)
        result = _planned(data, options, setting, rule, execution)
        _remark(result)
    _summarise(result)
    return replace(result, notices=tuple(heard))


def _planned(data: Any, options: Mapping[str, Any], setting: Setting, rule: str, execution: Execution) -> Plan:
    """The plan of `data`. The first small one on a machine compiles all its kernels side by side."""
    # The dry run starts from the furthest that the real one has got: the history, then the forecast.
    reached: list[Any] = []

    def on_history(history: Counts) -> None:
        check_service(history, setting)
        reached.append(history)

    def dry_run() -> None:
        if not reached or len(reached[-1].series) > FEW or rule_of(rule).simulated:
            return
        start, here = reached[-1], Execution(execution.local)
        if not isinstance(start, Forecast):
            start = forecast_of(start, only(MethodOptions, options) | only(ForecastingOptions, options), here)
        plan_with(start, setting, rule, here)

    with compiling_ahead(dry_run):
        reached.append(forecast_of(data, options, replace(execution, on_history=on_history)))
        return plan_with(reached[-1], setting, rule, execution)


def plan_with(forecast: Forecast, setting: Setting, rule: str, execution: Execution) -> Plan:
    """The plan of a forecast, with its options parsed."""
    if rule == BUDGET:
        results = [_budgeted(forecast, setting, execution.local)]
    else:
        size = execution.simulated_part_size() if RULES[rule].simulated else execution.part_size(_PART)
        parts = forecast.split(size, history=RULES[rule].reads_history)
        results = execution.run("Plan", partial(plan_part, setting=setting, rule=rule), parts)
    agents = joined(results, "agents")["agents"].to_numpy().reshape(forecast.rates.shape)
    return Plan(joined(results, "plan"), (), joined(results, "totals"), forecast, agents, rule, setting)


@in_float64
def _budgeted(forecast: Forecast, setting: Setting, local: Local) -> Frames:
    """The series share their hours, so they are planned together, in this process."""
    tables = partial(plan_part, forecast, rule=BUDGET, local=local, given=spend(forecast, setting, local))
    frames = tables(setting=setting)
    if setting.targets.limits:
        return frames
    # Erlang's formula is asked for the service that the budget buys.
    return tables(setting=replace(setting, targets=replace(setting.targets, delay=delay_reached(frames["totals"]))))


def delay_reached(totals: pl.DataFrame) -> float:
    """The share that a plan is predicted to keep waiting, as a target that another rule can be given."""
    return float(np.clip(overall(totals)["delay_probability"], 1e-6, 0.99))


def _remark(result: Plan) -> None:
    remark_on_history(result)
    remark_on_correction(result)
    if caveat := rule_of(result.rule).caveat:
        notices.warn(caveat)


def remark_on_history(result: Plan) -> None:
    """Warn of failed fits, slots with no data, unusual days and a trend."""
    forecast = result.forecast
    if failed := result.totals.filter(pl.col("agent_hours").is_null())["series"].to_list():
        notices.warn(f"{len(failed):,} series are not planned, since their fits failed: {notices.some(failed)}.")
    if forecast.observed is not None:
        seen = forecast.observed > 0
        between = (np.cumsum(seen, 2) > 0) & (np.cumsum(seen[..., ::-1], 2)[..., ::-1] > 0)
        if unseen := int((between & ~seen).sum()):
            notices.warn(f"{unseen:,} slots inside the working day have no data on any day, and are planned as closed.")
    screened = forecast.grid.periodic and len(forecast.series) <= _SCREENED
    if screened and forecast.history is not None and (odd := advice(unusual_days(forecast.history))):
        notices.warn(odd)
    remark_on_trend(result)


def _summarise(result: Plan) -> None:
    total = overall(result.totals)
    if total["patience_s"] is not None and np.isnan(getattr(result._setting.patience, "mean", 0)):
        notices.inform(
            f"Patience is estimated from the log: {units.spell(round(total['patience_s']))} on average. "
            "--patience none ignores it."
        )
    if total["service_s"] is not None and np.isnan(result._setting.service.mean):
        notices.inform(f"The service time comes from the data: {units.spell(round(total['service_s']))} on average.")
    notices.inform(
        "Plan: "
        f"{total['agent_hours']:,.1f} agent-hours {result.forecast.grid.period}, and the fit predicts that "
        f"{total['delay_probability']:.1%} wait. "
        f"{formula(total)} would staff {total['erlang_agent_hours']:,.1f}, and {total['erlang_delay_probability']:.1%} "
        "would wait."
    )
