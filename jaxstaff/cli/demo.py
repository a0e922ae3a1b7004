"""`jaxstaff demo`."""

import jaxstaff as js
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.output import aligned
from jaxstaff.common import notices
from jaxstaff.options.planning import DemoOptions


def run(options: Options) -> Table:
    """Plan and backtest a synthetic history."""
    result = js.demo(**options)
    days = result.plan._by_day("synthetic").drop("scheduled")
    days = days.rename({"agents": "agent_hours", "erlang_agents": "erlang_agent_hours", "peak": "peak_agents"})
    notices.inform(f"\nThe plan for the next two weeks, by day:\n{aligned(days)}\nThe backtest:")
    return result.table


COMMAND = Command(run, DemoOptions)
