"""`jaxstaff simulate`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.option import Option
from jaxstaff.cli.saving import saved


def run(options: Options) -> Table:
    """Run a plan, or your own staffing, on days drawn from the fitted model."""
    overall = options.pop("overall", False)

    def compute() -> Table:
        result = js.simulate(need(options, "data", "a saved fit or a file of arrivals"), **options)
        return result.totals if overall else result.table

    return saved(options, compute)


OWN = (
    Option("staff", "FILE", "Your staffing: the columns start and agents, and perhaps day and series.", path=True),
    Option("replications", "N", "How many times to simulate the plan's week or day. Default: 200."),
    Option("infinite", "", "Serve everyone at once, and compare the number in service with the agents.", bool),
    Option("overall", "", "Print one row a series.", bool),
    groups.TABLE_OUT,
)
COMMAND = Command(run, {"Simulate": (*OWN, groups.RULE), **groups.PLANNING}, groups.HISTORY_OR_FIT, brief=11)
