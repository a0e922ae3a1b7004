"""`jaxstaff fit`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.data_options import DATA, inputs
from jaxstaff.cli.option import Option


def run(options: Options) -> Table:
    """Fit arrival models to every series of a history."""
    from jaxstaff.workflows.storage import check_target

    if (out := options.pop("out", None)) is not None:
        check_target(out, tuple(inputs(options)))
    gains = options.pop("gains", False)
    fit = js.fit(need(options, "data", "a file of arrivals"), **options)
    if out is not None:
        fit.save(out)
    return fit.gains if gains else fit.table


OUT = Option("out", "DIR", "Save the fit in this folder.", path=True)
GAINS = Option("gains", "", "Print the moving-average model's gain for each number of lags.", bool)
COMMAND = Command(run, {"Fit": (*groups.FIT, OUT, GAINS), "Data": DATA, "Run": groups.RUN}, groups.HISTORY, brief=14)
