"""`jaxstaff diagnose`."""

from typing import Annotated

import jaxstaff as js
from jaxstaff.cli.command import HISTORY, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.common.errors import choice
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.fitting import FitOptions

TABLES = ("summary", "unusual", "correlation", "dispersion", "slots")


@group("Diagnose")
class Flags(FitOptions, TableOut, total=False):
    show: Annotated[str, Option("TABLE", f"Which table to print: {', '.join(TABLES)}.", TABLES[0])]


def run(options: Options) -> Table:
    """Measure over-dispersion and correlation, and name the unusual days."""
    shown = choice(options.pop("show", TABLES[0]), TABLES, "--show")
    name = "table" if shown == "summary" else shown
    return saved(options, Flags, lambda: getattr(js.diagnose(data_of(options, "a file of arrivals"), **options), name))


COMMAND = Command(run, Flags, HISTORY)
