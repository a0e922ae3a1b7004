"""`jaxstaff.schedule`: shifts for a plan, or for a table of requirements."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.options.declaration import declared
from jaxstaff.options.planning import PlanningOptions, ScheduleOptions
from jaxstaff.options.running import RunOptions
from jaxstaff.options.staffing import BudgetOption
from jaxstaff.runtime.parts import Execution, Frames, joined
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.base.result import workflow
from jaxstaff.workflows.groups.result import GroupPlan
from jaxstaff.workflows.groups.run import any_plan_for
from jaxstaff.workflows.options.groups import groups_of
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.result import Plan, with_defaults
from jaxstaff.workflows.schedule.bare import BarePart, cover_part, written_out
from jaxstaff.workflows.schedule.groups import named, parts_of, warn_of_limits
from jaxstaff.workflows.schedule.overall import floor_limits
from jaxstaff.workflows.schedule.planned import PlannedPart, for_shifts, schedule_part
from jaxstaff.workflows.schedule.require_file import read_requirements
from jaxstaff.workflows.schedule.result import Schedule
from jaxstaff.workflows.schedule.summary import summarise
from jaxstaff.workflows.schedule.terms import Terms

# The options that shape a plan.
_PLANNING = [name for name in (*declared(PlanningOptions), *declared(BudgetOption)) if name not in declared(RunOptions)]


@workflow
def schedule(data: Any = None, **options: Unpack[ScheduleOptions]) -> Schedule:
    """Cover a plan with shifts at the least cost, and count the people that it takes.

    Args:
        data: a `Plan`, or anything that `jaxstaff.plan` takes. Leave it out with `require`.
    """
    terms = Terms.of(options)
    if (data is None) == (options.get("require") is None):
        raise InputError("Give one thing to schedule: a file of arrivals or a saved fit, or a table with --require.")
    if data is None:
        return _of_requirements(options, terms)
    if isinstance(data, Plan) and all(options.get(name) is None for name in (*_PLANNING, "groups")):
        notices.recall(data.notices)
        return _of_plan(data, terms, options)
    data, planning = with_defaults(data, options, groups=True)
    return _of_history(data, planning, terms, also_read=["seed"] if terms.overall else [])


def plan_with_shifts(data: Any, options: Mapping[str, Any], *, also_read: Collection[str]) -> Plan:
    """The plan that `options` ask of `data`, with its schedule. `also_read` is as for `plan_for`."""
    with notices.collecting() as heard:
        result = _of_history(data, options, Terms.of(options), also_read=also_read)
    assert result.plan is not None
    return replace(result.plan, schedule=result, notices=tuple(heard))


def _of_history(data: Any, options: Mapping[str, Any], terms: Terms, *, also_read: Collection[str]) -> Schedule:
    groups_of(options)
    check_terms(terms, Setting.of(options), options.get("rule") or DEFAULT_RULE)
    return _of_plan(any_plan_for(data, options, also_read=also_read), terms, options)


def check_terms(terms: Terms, setting: Setting, rule: str) -> None:
    """Refuse an overall target that the plan's `setting` and `rule` cannot give."""
    if not terms.overall:
        return
    if setting.budget is not None or rule != DEFAULT_RULE:
        other = "--budget" if setting.budget is not None else f"--rule {rule}"
        raise InputError(f"--overall staffs by the formulas of {DEFAULT_RULE}, and cannot follow {other}.")
    floor_limits(setting.targets, terms.floor)


def _of_plan(plan: Plan, terms: Terms, options: Mapping[str, Any]) -> Schedule:
    """The schedule of a `plan`. Of `options`, those that say where to compute are read."""
    if isinstance(plan, GroupPlan):
        groups = groups_of({**options, **plan._options})
        assert groups is not None
        needs = parts_of(plan.forecast, plan.agents, groups, terms.shifts)
        return _of_parts(needs, plan, terms, plan._setting.shrinkage, options, are_groups=True)
    check_terms(terms, plan._setting, plan.rule)
    forecast, grid = plan.forecast, for_shifts(plan.forecast, terms.shifts).grid
    rows = np.flatnonzero(forecast.fitted & forecast.rates.any((1, 2))).tolist()
    if not rows:
        raise InputError("No series has a plan with any agents, so there is nothing to schedule.")
    parts = [PlannedPart(forecast.select(row, row + 1), plan.agents[row]) for row in rows]
    with notices.collecting() as heard:
        task = partial(schedule_part, setting=plan._setting, rule=plan.rule, terms=terms)
        results = Execution.of(options).run("Schedule", task, parts)
    result = _assembled(results, plan, terms, {forecast.series[row]: grid for row in rows})
    return replace(result, notices=tuple(heard))


def _of_requirements(options: Mapping[str, Any], terms: Terms) -> Schedule:
    if terms.overall:
        raise InputError("--overall needs a history to measure service by, and --require gives none.")
    unread = [name for name in _PLANNING if name not in ("shrinkage", "interval")]
    idle(options, unread, "with --require, whose agents are covered as they stand")
    shrinkage = units.share(options.get("shrinkage") or 0, "--shrinkage", zero=True)
    interval = None if options.get("interval") is None else round(units.seconds(options["interval"], "--interval"))
    groups, with_shrinkage = groups_of(options), options.get("shrinkage") is not None
    requirements, are_groups = read_requirements(options["require"], interval, groups, with_shrinkage=with_shrinkage)
    if are_groups and groups is None:
        notices.warn("The table has agents by group, and all are costed alike. --groups gives each group's own cost.")
    costs = {} if groups is None else dict(zip(groups.names, groups.costs.tolist(), strict=True))
    parts = [BarePart(written_out(own, terms.shifts), costs.get(own.name, 1.0)) for own in requirements]
    return _of_parts(parts, None, terms, shrinkage, options, are_groups=are_groups)


def _of_parts(
    parts: list[BarePart],
    plan: Plan | None,
    terms: Terms,
    shrinkage: float,
    options: Mapping[str, Any],
    *,
    are_groups: bool,
) -> Schedule:
    """The schedule of needs that are covered as they stand."""
    with notices.collecting() as heard:
        if are_groups and len(parts) > 1:
            warn_of_limits(terms.shifts)
        results = Execution.of(options).run("Schedule", partial(cover_part, terms=terms, shrinkage=shrinkage), parts)
    grids = {part.requirement.name: part.requirement.grid for part in parts}
    result = _assembled([named(frames) for frames in results] if are_groups else results, plan, terms, grids)
    return replace(result, notices=tuple(heard))


def _assembled(results: list[Frames], plan: Plan | None, terms: Terms, grids: dict[str, Grid]) -> Schedule:
    frames = {name: joined(results, name) for name in results[0]}
    result = Schedule(**frames, notices=(), plan=plan, _terms=terms, _grids=grids)
    summarise(result)
    return result
