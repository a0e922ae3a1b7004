"""`jaxstaff capacity`."""

import jaxstaff as js
from jaxstaff.cli.command import OPTIONAL_HISTORY, Command, Options, Table
from jaxstaff.options.calculators import CapacityOptions


def run(options: Options) -> Table:
    """The backlog at a capacity a period, or the least capacity that meets a backlog target."""
    return js.capacity(**options).table


COMMAND = Command(run, CapacityOptions, OPTIONAL_HISTORY)
