"""`jaxstaff plan`."""

import jaxstaff as js
from jaxstaff.cli.command import HISTORY_OR_FIT, Command, Options, Table, data_of
from jaxstaff.cli.output import aligned
from jaxstaff.common import notices
from jaxstaff.options.planning import PlanOptions


def run(options: Options) -> Table:
    """Staff each slot with the fewest agents that meet every target."""
    plan = js.plan(data_of(options), **options)
    if plan.backtest is not None:
        notices.inform(f"Backtest:\n{aligned(plan.backtest.table[:20, :8])}")
    return plan.table


COMMAND = Command(run, PlanOptions, HISTORY_OR_FIT, brief=9)
