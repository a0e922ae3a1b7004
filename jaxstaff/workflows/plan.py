"""Turn a fit into agents for each slot."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.models import Duration, Exponential
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, joined
from jaxstaff.runtime.precision import in_float64
from jaxstaff.staffing.table import RULES
from jaxstaff.workflows.budget import spread
from jaxstaff.workflows.fit import as_fit
from jaxstaff.workflows.fitted import Fit
from jaxstaff.workflows.planned import Plan, formula, overall
from jaxstaff.workflows.planning import plan_part
from jaxstaff.workflows.setting import BUDGET, Setting
from jaxstaff.workflows.unusual import advice, unusual_days

_PART, _SIMULATED_PART = 512, 1
# Up to this many series, a plan names their unusual days; `diagnose` and the report always do.
_SCREENED = 64


def plan(
    data: Any,
    *,
    service: units.Span | None = None,
    service_dist: str | Duration | None = None,
    patience: units.Span | None = None,
    patience_dist: str | Duration | None = None,
    delay: units.Share | None = None,
    service_level: str | None = None,
    mean_wait: units.Span | None = None,
    max_abandonment: units.Share | None = None,
    max_occupancy: units.Share | None = None,
    shrinkage: units.Share = 0,
    min_agents: int = 0,
    growth: float = 1,
    rule: str = "mixed-erlang",
    budget: float | None = None,
    **options: Any,
) -> Plan:
    """Staff each slot with the fewest agents that meet every target given.

    Args:
        data: a `Fit`, the path of a saved one, or a history to fit first.
        service: the mean service time, such as `5m`. Default: the data's handle times.
        service_dist: its shape, `NAME[:CV]` or a `Duration`. Default: a call log's, or `lognormal:1`.
        patience: the mean time that callers will wait, or `"none"`. Default: a call log's, or none.
        patience_dist: its shape, which simulations use. Default: `exponential`.
        delay: the largest share of arrivals that may wait.
        service_level: the share to answer in time, such as `80/20s`.
        mean_wait, max_abandonment, max_occupancy: further limits.
        shrinkage: the share of paid time not spent serving, which sets the `scheduled` staff.
        min_agents: the least staff of an open slot.
        growth: a factor on the volume.
        rule: see `docs/rules.md`.
        budget: agent-hours to spread over all slots and series for the best overall service. A target then
            only names the measure, which is the delay probability by default.
        **options: the rules' options (`sipp`, `measure`, `calibrate_on`, `seed` and so on), and those of
            `jaxstaff.fit`. With a fit, `model` chooses among its models.
    """
    options |= {name: value for name, value in locals().items() if name not in ("data", "rule", "options")}
    execution, setting = Execution.take(options), Setting.take(options)
    if budget is not None and rule not in ("mixed-erlang", BUDGET):
        raise InputError(
            f"--budget spreads its hours by the formulas of mixed-erlang, and cannot follow --rule {rule}."
        )
    rule = setting.rule(rule if budget is None else BUDGET)
    with notices.collecting() as heard:
        result = plan_with(as_fit(data, options, execution), setting, rule, execution)
    _summarise(result)
    return replace(result, notices=tuple(dict.fromkeys((*result.fit.notices, *heard))))


def plan_with(fit: Fit, setting: Setting, rule: str, execution: Execution) -> Plan:
    """`plan`, with its options sorted."""
    if rule == BUDGET:
        return _budgeted(fit, setting, execution.local)
    simulated = RULES[rule].simulated
    parts = fit._split(
        execution.part_size(_SIMULATED_PART if simulated else _PART), history=simulated or rule == "peakedness"
    )
    results = execution.run("Plan", partial(plan_part, setting=setting, rule=rule), parts)
    result = Plan(joined(results, "plan"), (), joined(results, "totals"), fit, rule, setting)
    _remark(result)
    return result


@in_float64
def _budgeted(fit: Fit, setting: Setting, local: Local) -> Plan:
    """The series share their hours, so they are planned together, in this process."""
    tables = partial(plan_part, fit, rule=BUDGET, local=local, given=spread(fit, setting, local))
    frames = tables(setting=setting)
    if not setting.targets.limits:
        # Erlang's formula is asked for the service that the budget buys.
        reached = np.clip(overall(frames["totals"])["delay_probability"], 1e-6, 0.99)
        frames = tables(setting=replace(setting, targets=replace(setting.targets, delay=reached)))
    result = Plan(frames["plan"], (), frames["totals"], fit, BUDGET, setting)
    _remark(result)
    return result


def _remark(result: Plan) -> None:
    fit, setting = result.fit, result._setting
    if failed := result.totals.filter(pl.col("agent_hours").is_null())["series"].to_list():
        notices.warn(f"{len(failed):,} series are not planned, since their fits failed: {notices.some(failed)}.")
    seen = fit._profiles.arrays["observed"] > 0
    between = (np.cumsum(seen, 2) > 0) & (np.cumsum(seen[..., ::-1], 2)[..., ::-1] > 0)
    if unseen := int((between & ~seen).sum()):
        notices.warn(f"{unseen:,} slots inside the working day have no data on any day, and are planned as closed.")
    if fit._history is not None and len(fit.series) <= _SCREENED and (odd := advice(unusual_days(fit._history))):
        notices.warn(odd)
    if result.rule == "basic-alpha":
        notices.warn(
            "As published, basic-alpha drops the Poisson variance when alpha > 0, so it understaffs: "
            "small systems badly."
        )
    if setting.own_patience and not isinstance(setting.patience, Exponential | None):
        notices.warn(
            f"The rule {result.rule} takes patience to be exponential; --rule calibrated follows --patience-dist."
        )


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
        f"{total['agent_hours']:,.1f} agent-hours a {result.fit._profiles.grid.period}, and the fit predicts that "
        f"{total['delay_probability']:.1%} wait. "
        f"{formula(total)} would staff {total['erlang_agent_hours']:,.1f}, and {total['erlang_delay_probability']:.1%} "
        "would wait."
    )
