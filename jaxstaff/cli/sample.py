"""`jaxstaff sample`."""

import jaxstaff as js
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.options.sampling import SampleOptions


class Flags(SampleOptions, TableOut, total=False):
    """The function's options, and `--out`."""


def run(options: Options) -> Table:
    """Write synthetic counts from a model or a saved fit."""
    return saved(options, Flags, lambda: js.sample(**options).table)


COMMAND = Command(run, Flags, ("[FIT]", "A saved fit, or files of arrivals."))
