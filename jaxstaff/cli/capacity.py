"""`jaxstaff capacity`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.data_options import DATA
from jaxstaff.cli.option import Option


def run(options: Options) -> Table:
    """The backlog at a capacity a period, or the least capacity that meets a backlog target."""
    return js.capacity(**options).table


DEMAND = (
    Option("mean", "100", "The mean demand a period."),
    Option("variance", "400", "Its variance, at least the mean."),
    Option("per", "1d", "With a history, the length of a period. Default: a day."),
)
GOAL = (
    Option("capacity", "N", "Evaluate this capacity a period."),
    Option("mean_backlog", "5", "The largest mean backlog."),
    Option("p_empty", "0.8", "The least share of periods that end with no backlog."),
    Option("max_backlog", "N", "A backlog not to be exceeded in the share --quantile of periods."),
    Option("quantile", "0.95", "Also give this quantile of the backlog."),
)
COMMAND = Command(run, {"Demand": DEMAND, "Capacity or targets": GOAL, "Data": DATA}, groups.OPTIONAL_HISTORY)
