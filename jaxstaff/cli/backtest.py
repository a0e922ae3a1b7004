"""`jaxstaff backtest`."""

from typing import Annotated

import jaxstaff as js
from jaxstaff.cli.command import HISTORY, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.planning import BacktestOptions


@group("Backtest")
class Flags(BacktestOptions, TableOut, total=False):
    by_slot: Annotated[bool, Option("", "Print the measures by time of day.")]


def run(options: Options) -> Table:
    """Fit on some days, and replay others under each rule's plan."""
    by_slot = options.pop("by_slot", False)

    def compute() -> Table:
        result = js.backtest(data_of(options, "a file of arrivals"), **options)
        return result.slots if by_slot else result.table

    return saved(options, Flags, compute)


COMMAND = Command(run, Flags, HISTORY, brief=8)
