"""`jaxstaff plan`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.data_options import DATA
from jaxstaff.cli.option import Option


def run(options: Options) -> Table:
    """Staff each slot with the fewest agents that meet every target."""
    out = options.pop("out", None)
    plan = js.plan(need(options, "data", "a file of arrivals or a saved fit"), **options)
    return plan.table


OUT = Option("out", "DIR", "Write plan.csv, totals.csv, the fit and report.html in this folder.", path=True)
COMMAND = Command(
    run,
    {
        "Service": groups.SERVICE,
        "Targets": groups.TARGETS,
        "Plan": (groups.RULE, OUT, *groups.TUNING),
        "Data": DATA,
        "Fit": groups.FIT,
        "Run": groups.RUN,
    },
    groups.HISTORY_OR_FIT,
    brief=9,
)
