"""`jaxstaff diagnose`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.data_options import DATA
from jaxstaff.cli.option import Option
from jaxstaff.cli.saving import saved
from jaxstaff.common.errors import choice

TABLES = ("summary", "unusual", "correlation", "dispersion", "slots")


def run(options: Options) -> Table:
    """Measure over-dispersion and correlation, and name the unusual days."""
    shown = choice(options.pop("show", "summary"), TABLES, "--show")
    name = "table" if shown == "summary" else shown
    return saved(options, lambda: getattr(js.diagnose(need(options, "data", "a file of arrivals"), **options), name))


OWN = (Option("show", "TABLE", f"Which table to print: {', '.join(TABLES)}. Default: the first."), groups.TABLE_OUT)
COMMAND = Command(run, {"Diagnose": OWN, "Data": DATA, "Fit": groups.FIT, "Run": groups.RUN}, groups.HISTORY)
