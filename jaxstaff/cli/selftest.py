"""`jaxstaff selftest`."""

import jaxstaff as js
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.options.running import SelftestOptions


def run(options: Options) -> Table:
    """Run each kernel on a GPU and on the CPU, compare the answers, and time both. Exits 1 if they differ."""
    return js.selftest(**options).table


COMMAND = Command(run, SelftestOptions, verdict="agrees")
