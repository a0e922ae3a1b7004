"""`jaxstaff sweep`."""

import jaxstaff as js
from jaxstaff.cli.command import HISTORY_OR_FIT, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.options.planning import SweepOptions


class Flags(SweepOptions, TableOut, total=False):
    """The function's options, and `--out`."""


def run(options: Options) -> Table:
    """Plan every combination of lists such as --growth 1,1.2 --service 4m,5m --delay 0.05,0.1."""
    return saved(options, Flags, lambda: js.sweep(data_of(options), **options).table)


COMMAND = Command(run, Flags, HISTORY_OR_FIT)
