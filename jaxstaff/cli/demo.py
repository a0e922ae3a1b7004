"""`jaxstaff demo`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.option import Option
from jaxstaff.cli.output import aligned
from jaxstaff.common import notices


def run(options: Options) -> Table:
    """Plan and backtest a synthetic history."""
    from jaxstaff.report.folder import check_folder

    if (out := options.pop("out", None)) is not None:
        check_folder(out, ())
    result = js.demo(**options)
    if out is not None:
        js.write_plan(result.plan, out, backtest=result.backtest, title="Staffing plan for synthetic data")
    columns = ("start", "arrivals", "load", "agents", "erlang_agents", "delay_probability")
    notices.inform(
        f"\nThe plan for the synthetic history:\n{aligned(result.plan.table.select(columns))}\nThe backtest:"
    )
    return result.table


OUT = Option("out", "DIR", "Write the plan, its fit and report.html in this folder.", path=True)
COMMAND = Command(run, {"Demo": (groups.SEED, OUT)})
