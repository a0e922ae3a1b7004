"""`jaxstaff demo`."""

import jaxstaff as js
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.output import aligned
from jaxstaff.common import notices
from jaxstaff.options.planning import DemoOptions


def run(options: Options) -> Table:
    """Plan and backtest a synthetic history."""
    result = js.demo(**options)
    columns = ("start", "arrivals", "load", "agents", "erlang_agents", "delay_probability")
    notices.inform(
        f"\nThe plan for the synthetic history:\n{aligned(result.plan.table.select(columns))}\nThe backtest:"
    )
    return result.table


COMMAND = Command(run, DemoOptions)
