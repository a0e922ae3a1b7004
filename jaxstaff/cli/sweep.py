"""`jaxstaff sweep`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.saving import saved


def run(options: Options) -> Table:
    """Plan every combination of lists such as --growth 1,1.2 --service 4m,5m --delay 0.05,0.1."""
    return saved(options, lambda: js.sweep(need(options, "data", "a file of arrivals or a saved fit"), **options).table)


COMMAND = Command(run, {"Sweep": (groups.RULE, groups.TABLE_OUT), **groups.PLANNING}, groups.HISTORY_OR_FIT)
