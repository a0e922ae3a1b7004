"""The main job: plan, check the plan, and write its folder."""

from dataclasses import replace
from typing import Any, Unpack

from jaxstaff.options.declaration import declared
from jaxstaff.options.paths import inputs
from jaxstaff.options.planning import PlanOptions, SplitOptions
from jaxstaff.options.scheduling import ShiftOptions
from jaxstaff.report.folder import check_folder, write_plan
from jaxstaff.workflows.base.result import workflow
from jaxstaff.workflows.evaluate.backtest import backtest_of
from jaxstaff.workflows.groups.run import any_plan_for
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.plan.result import Plan


@workflow
def plan(data: Any, **options: Unpack[PlanOptions]) -> Plan:
    """Staff each slot with the fewest agents that meet every target given.

    With `groups` the series share agents, and the result is a `GroupPlan`.

    Args:
        data: a `Fit`, the path of a saved one, a `Forecast`, or a history to fit first.
    """
    out, tested = options.get("out"), options.get("backtest", False)
    if out is not None:
        check_folder(out, inputs(declared(PlanOptions), {**options, "data": data}))
    if not tested:
        idle(options, declared(SplitOptions), "without --backtest; --from and --to limit the days that are fitted")
    also_read = ["seed"] if tested or options.get("overall") else []
    if options.get("shifts") is None:
        idle(options, declared(ShiftOptions), "without --shifts")
        result = any_plan_for(data, options, also_read=also_read)
    else:
        # The solver is slow to import, and a plan without shifts does not need it.
        from jaxstaff.workflows.schedule.run import plan_with_shifts

        result = plan_with_shifts(data, options, also_read=also_read)
    if tested:
        result = replace(result, backtest=backtest_of(result, options))
    if out is not None:
        write_plan(result, out)
    return result
