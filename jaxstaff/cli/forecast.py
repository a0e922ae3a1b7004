"""`jaxstaff forecast`."""

from typing import Annotated

import jaxstaff as js
from jaxstaff.cli.command import HISTORY_OR_FIT, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.forecasting import ForecastOptions


@group("Forecast")
class Flags(ForecastOptions, TableOut, total=False):
    special_days: Annotated[bool, Option("", "Print the holidays and events ahead, with their forecast totals.")]


def run(options: Options) -> Table:
    """Forecast the arrivals in each open slot after the last one observed."""
    special_days = options.pop("special_days", False)

    def compute() -> Table:
        result = js.forecast(data_of(options), **options)
        return result.special_days if special_days and result.special_days is not None else result.table

    return saved(options, Flags, compute)


COMMAND = Command(run, Flags, HISTORY_OR_FIT)
