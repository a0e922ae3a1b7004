"""`jaxstaff simulate`."""

from typing import Annotated

import jaxstaff as js
from jaxstaff.cli.command import HISTORY_OR_FIT, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.planning import SimulateOptions


@group("Simulate")
class Flags(SimulateOptions, TableOut, total=False):
    overall: Annotated[bool, Option("", "Print one row a series.")]


def run(options: Options) -> Table:
    """Run a plan, or your own staffing, on days drawn from the fitted model."""
    overall = options.pop("overall", False)

    def compute() -> Table:
        result = js.simulate(data_of(options), **options)
        return result.totals if overall else result.table

    return saved(options, Flags, compute)


COMMAND = Command(run, Flags, HISTORY_OR_FIT, brief=11)
