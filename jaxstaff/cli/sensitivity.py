"""`jaxstaff sensitivity`."""

import jaxstaff as js
from jaxstaff.cli.command import HISTORY_OR_FIT, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.common.errors import InputError
from jaxstaff.options.planning import SensitivityOptions


class Flags(SensitivityOptions, TableOut, total=False):
    """The function's options, and `--out`."""


def run(options: Options) -> Table:
    """Differentiate a plan's fractional agent-hours by its inputs, or by each day of its history."""
    by_slot, influence = options.pop("by_slot", False), options.pop("influence", False)
    if by_slot and influence:
        raise InputError("Give --by-slot or --influence, not both: each prints its own table.")

    def compute() -> Table:
        result = js.sensitivity(data_of(options), by_slot=by_slot, influence=influence, **options)
        table = result.slots if by_slot else result.days if influence else result.table
        if table is None:
            raise InputError("--influence needs the history, and a fit of streamed Parquet keeps none.")
        return table

    return saved(options, Flags, compute)


COMMAND = Command(run, Flags, HISTORY_OR_FIT)
