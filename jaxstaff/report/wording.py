"""A plan's figures and assumptions in a manager's words."""

from typing import Any

import numpy as np

from jaxstaff.common import units
from jaxstaff.workflows.fit.models import MODELS
from jaxstaff.workflows.forecast.contacts import assumed_of_retries
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.rules import BUDGET
from jaxstaff.workflows.plan.result import Plan
from jaxstaff.workflows.plan.review import corrects

_ROUTING = (
    "An arrival takes the first group that serves it and has a free agent, and a freed agent takes the "
    "longest-waiting call that it serves. A call takes as long in any group."
)


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if value >= 100 or value == round(value) else f"{value:,.1f}"


def percent(value: float | None) -> str:
    return "–" if value is None else f"{value:.1%}"


def predicted(plan: Plan, totals: dict[str, Any], prefix: str = "") -> tuple[str, str]:
    """The headline measure of service, and what it measures."""
    targets = plan._setting.targets
    if targets.service_level is not None and targets.delay is None:
        return percent(
            totals[f"{prefix}service_level"]
        ), f"answered within {units.spell(float(targets.within) * units.HOUR)}"
    return percent(totals[f"{prefix}delay_probability"]), "of arrivals wait"


def assumptions(plan: Plan, totals: dict[str, Any]) -> list[str]:
    """What the plan takes for granted."""
    setting, forecast, grid = plan._setting, plan.forecast, plan.forecast.grid
    logged = forecast.service is not None and setting.service_from != "option"
    shape = "as in the call log" if logged else type(setting.service).__name__.lower()
    if not logged and hasattr(setting.service, "cv"):
        shape += f" with a coefficient of variation of {float(setting.service.cv):g}"

    def source(given: Any) -> str:
        return ", from the data" if np.isnan(given.mean) else ""

    owners = "The series share groups of agents" if isinstance(plan, GroupPlan) else "Each series has its own agents"
    lines = [
        f"The goal: {goal(plan)}. The rule is {plan.rule}.",
        f"Service takes {units.spell(round(totals['service_s'] or 0, 1))} on average{source(setting.service)}; "
        f"its distribution is {shape}.",
        "Nobody gives up waiting."
        if totals["patience_s"] is None
        else f"Callers wait {units.spell(round(totals['patience_s']))} on average{source(setting.patience)}, then "
        f"give up{_retries(plan)}",
        f"{owners}, who {_chats(setting.slowdown)}",
        *[_ROUTING] * isinstance(plan, GroupPlan),
        f"Staffing can change every {units.spell(grid.interval)}. Only a schedule places shifts and breaks.",
        _volume(plan),
    ]
    if setting.shrinkage:
        lines.append(f"{100 * setting.shrinkage:g}% of paid time is not spent serving; scheduled hours allow for it.")
    if setting.min_agents:
        lines.append(f"An open slot has at least {setting.min_agents} agents.")
    if setting.drift and (forecast.drift > 0).any():
        lines.append("Where the history's level wanders from week to week, the plan holds a reserve for that.")
    return lines


def goal(plan: Plan) -> str:
    """What the plan is for."""
    if plan.rule == BUDGET:
        return "the budget buys the best service overall"
    if isinstance(plan, GroupPlan):
        return f"in every series {goals.describe(plan._setting.targets)}"
    pooled = not plan.forecast.grid.periodic and corrects(plan.forecast, plan._setting, plan.rule)
    return f"{'on every day' if pooled else 'in every slot'} {goals.describe(plan._setting.targets)}"


def _retries(plan: Plan) -> str:
    if (retry := plan._setting.retry) is None:
        return " and do not call back."
    later = units.spell(retry.after * units.HOUR)
    return f", and {100 * retry.share:g}% of those call again {later} later. {assumed_of_retries(plan.forecast, retry)}"


def _chats(slowdown: tuple[float, ...] | None) -> str:
    if slowdown is None:
        return "serve one customer at a time in order of arrival."
    slowed = [f"{factor:g} times as long with {held} open" for held, factor in enumerate(slowdown, 1) if factor != 1]
    pace = f"A chat takes {', and '.join(slowed)}." if slowed else "Holding more does not slow them."
    return f"each hold up to {len(slowdown)} chats. A chat goes to the least busy agent, in order of arrival. {pace}"


def _volume(plan: Plan) -> str:
    forecast, growth = plan.forecast, plan._setting.growth
    if forecast.grid.periodic:
        times = f", at {growth:g} times its volume" * (growth != 1)
        return f"The coming weeks are like the history{times}. No trend or season is forecast; --ahead does that."
    times = f", times {growth:g}" * (growth != 1)
    source = "your own forecast" if forecast.supplied else "the forecast"
    models = forecast.models.filter("best")["model"].unique()
    about = f" About it, {MODELS[models[0]].meaning} (the model {models[0]})." if len(models) == 1 else ""
    return f"The volume follows {source}{times}, and the plan allows for that being wrong.{about}"
