"""`jaxstaff backtest`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.option import Option
from jaxstaff.cli.saving import saved


def run(options: Options) -> Table:
    """Fit on some days, and replay others under each rule's plan."""
    by_slot = options.pop("by_slot", False)

    def compute() -> Table:
        result = js.backtest(need(options, "data", "a file of arrivals"), **options)
        return result.slots if by_slot else result.table

    return saved(options, compute)


OWN = (
    *groups.SPLIT,
    Option("rolling", "", "Refit as the test days go by.", bool),
    Option("refit", "1w", "How often --rolling refits."),
    Option("lookback", "8w", "How far back each --rolling fit looks. Default: to the start."),
    Option("rule", "NAME[,NAME]", f"Any of {groups.RULE_NAMES}. Default: the first two."),
    groups.BUDGET,
    Option("replications", "N", "How often to replay with new service times. Default: by volume."),
    Option("by_slot", "", "Print the measures by time of day.", bool),
    groups.TABLE_OUT,
)
COMMAND = Command(run, {"Backtest": OWN, **groups.PLANNING}, groups.HISTORY, brief=8)
