"""`jaxstaff tail`."""

import jaxstaff as js
from jaxstaff.cli.command import OPTIONAL_HISTORY, Command, Options, Table
from jaxstaff.options.calculators import TailOptions


def run(options: Options) -> Table:
    """Servers for a very small overflow probability, beside the normal approximation's."""
    return js.tail(**options).table


COMMAND = Command(run, TailOptions, OPTIONAL_HISTORY)
