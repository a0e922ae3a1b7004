"""`jaxstaff schedule`."""

from typing import Annotated

import jaxstaff as js
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.common.errors import choice
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.planning import ScheduleOptions

_TABLES = ("shifts", "coverage", "totals", "headcount", "tours")


@group("Shifts")
class Flags(ScheduleOptions, TableOut, total=False):
    show: Annotated[str, Option("TABLE", f"Which table to print: {', '.join(_TABLES)}.", _TABLES[0])]


def run(options: Options) -> Table:
    """Cover a plan with shifts at the least cost, and count the people that it takes."""
    shown = choice(options.pop("show", _TABLES[0]), _TABLES, "--show")

    def compute() -> Table:
        result = js.schedule(options.pop("data", None), **options)
        return result.table if shown == _TABLES[0] else getattr(result, shown)

    return saved(options, Flags, compute)


COMMAND = Command(
    run, Flags, ("[DATA...|FIT]", "Files of arrivals or a saved fit, unless --require is given."), brief=10
)
