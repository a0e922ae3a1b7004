"""`jaxstaff sensitivity`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.option import Option
from jaxstaff.cli.saving import saved
from jaxstaff.common.errors import InputError


def run(options: Options) -> Table:
    """Differentiate a plan's fractional agent-hours by its inputs, or by each day of its history."""
    by_slot, influence = options.pop("by_slot", False), options.pop("influence", False)
    if by_slot and influence:
        raise InputError("Give --by-slot or --influence, not both: each prints its own table.")

    def compute() -> Table:
        data = need(options, "data", "a file of arrivals or a saved fit")
        result = js.sensitivity(data, by_slot=by_slot, influence=influence, **options)
        table = result.slots if by_slot else result.days if influence else result.table
        if table is None:
            raise InputError("--influence needs the history, and a fit of streamed Parquet keeps none.")
        return table

    return saved(options, compute)


OWN = (
    Option("by_slot", "", "Print each slot's derivatives.", bool),
    Option("influence", "", "Print the days, the most influential first.", bool),
    groups.RULE,
    groups.TABLE_OUT,
)
COMMAND = Command(run, {"Sensitivity": OWN, **groups.PLANNING}, groups.HISTORY_OR_FIT)
