"""`jaxstaff fit`."""

from typing import Annotated

import jaxstaff as js
from jaxstaff.cli.command import HISTORY, Command, Options, Table, data_of
from jaxstaff.options.declaration import Option, declared, group
from jaxstaff.options.fitting import FitOptions
from jaxstaff.options.paths import inputs


@group("Fit")
class Flags(FitOptions, total=False):
    out: Annotated[str, Option("DIR", "Save the fit in this folder.", path="write")]
    gains: Annotated[bool, Option("", "Print the moving-average model's gain for each number of lags.")]


def run(options: Options) -> Table:
    """Fit arrival models to every series of a history."""
    from jaxstaff.workflows.fit.storage import check_target

    if (out := options.pop("out", None)) is not None:
        check_target(out, inputs(declared(Flags), options))
    gains = options.pop("gains", False)
    fit = js.fit(data_of(options, "a file of arrivals"), **options)
    if out is not None:
        fit.save(out)
    return fit.gains if gains else fit.table


COMMAND = Command(run, Flags, HISTORY, brief=14)
