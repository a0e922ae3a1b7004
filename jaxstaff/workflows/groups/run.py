"""Turn a forecast into agents for each group and slot."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from jaxstaff.common import notices
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.runtime.parts import Execution
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.forecast.demands import check_service
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.options.groups import Groups, groups_of
from jaxstaff.workflows.options.rules import checked_rule, warn_of_unread
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import Plan
from jaxstaff.workflows.plan.run import plan_for, remark_on_history


def any_plan_for(data: Any, options: Mapping[str, Any], *, also_read: Collection[str] = ()) -> Plan:
    """`plan_for`, or the plan of the groups if `options` have any."""
    if (groups := groups_of(options)) is None:
        return plan_for(data, options, also_read=also_read)
    with notices.collecting() as heard:
        execution, setting = Execution.of(options), Setting.of(options)
        check_for_groups(options, setting)
        result = plan_groups(forecast_for(groups, data, options, setting, execution), setting, groups, execution)
        remark_on_history(result.separate)
        if corrected := result.totals.filter("corrected")["series"].to_list():
            notices.warn(
                f"Real past days needed more agents than the model's did, so the plan is raised for series "
                f"{notices.some(corrected)}. --correction none gives the model's own plan."
            )
    _summarise(result)
    return replace(result, notices=tuple(heard))


def check_for_groups(options: Mapping[str, Any], setting: Setting) -> None:
    """Refuse a plan of groups that has no target, and warn of the options that it does not read."""
    checked_rule(DEFAULT_RULE, setting)
    # Simulation follows any patience.
    warn_of_unread({**options, "patience_dist": None}, [DEFAULT_RULE], also_read=["seed", "calibration_days"])


def forecast_for(
    groups: Groups, data: Any, options: Mapping[str, Any], setting: Setting, execution: Execution
) -> Forecast:
    """The forecast of `data`. The groups and the service time are checked against it as soon as it is read."""

    def check(history: Counts) -> None:
        groups.serving(history.series)
        check_service(history, setting)

    forecast = forecast_of(data, options, replace(execution, on_history=check))
    groups.serving(forecast.series)
    return forecast


def plan_groups(forecast: Forecast, setting: Setting, groups: Groups, execution: Execution) -> GroupPlan:
    """The plan of a forecast's groups. The series share their agents, so they are one part."""
    # A plan without groups should not wait for the search to be imported.
    from jaxstaff.workflows.groups.tables import group_part

    task = partial(group_part, setting=setting, groups=groups)
    (frames,) = execution.run("Plan", task, [forecast.select(0, len(forecast.series))])

    def fields(prefix: str) -> tuple[Any, ...]:
        agents = frames[f"{prefix}agents"]["agents"].to_numpy().reshape(-1, *forecast.rates.shape[1:])
        return frames[f"{prefix}plan"], (), frames[f"{prefix}totals"], forecast, agents, DEFAULT_RULE, setting

    separate = Plan(*fields("separate_"))
    return GroupPlan(
        *fields(""), groups=frames["groups"], correlation=frames["correlation"], separate=separate, _groups=groups
    )


def comparison(totals: pl.DataFrame, detail: str = "") -> str:
    """The hours and cost in the series' `totals`, with any `detail`, and the saving on separate queues, in words."""
    sums = pl.col("agent_hours", "cost", "separate_agent_hours", "separate_cost").sum()
    hours, cost, separate_hours, separate_cost = totals.select(sums).row(0)
    costed = abs(cost - hours) + abs(separate_cost - separate_hours) > 1e-6 * hours
    saving = 1 - cost / separate_cost
    loss = (
        f"there is no saving, but {-saving:.1%} more to pay. A shared group must also carry the overflow of its other "
        "series, so groups that serve one series each may cost less."
    )
    return (
        f"{hours:,.1f} agent-hours{detail}{f', at a cost of {cost:,.1f}' * costed}. Separate queues take "
        f"{separate_hours:,.1f}{f' at a cost of {separate_cost:,.1f}' * costed}, so "
        + (f"the saving is {saving:.1%}." if saving >= 0 else loss)
    )


def _summarise(result: GroupPlan) -> None:
    shares = ", ".join(f"{name} {own:,.1f}" for name, own in result.groups.select("group", "agent_hours").iter_rows())
    notices.inform(f"Plan: {comparison(result.totals, f' {result.forecast.grid.period} ({shares})')}")
    for row in result.totals.drop_nulls("service_level").iter_rows(named=True):
        notices.inform(
            f"On fresh simulated days of series {row['series']}, {row['delay_probability']:.1%} wait, the service "
            f"level is {row['service_level']:.1%}, and {row['abandonment']:.1%} abandon."
        )
