"""`jaxstaff tail`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.data_options import DATA
from jaxstaff.cli.option import Option


def run(options: Options) -> Table:
    """Servers for a very small overflow probability, beside the normal approximation's."""
    return js.tail(
        probability=need(options, "probability", "--probability, such as --probability 1e-9"), **options
    ).table


OWN = (
    Option("probability", "1e-9", "The largest probability that every server is in use."),
    groups.MEAN_SERVICE,
    groups.SERVICE_DIST,
    Option("calls", "100", "The mean arrivals in a slot."),
    Option("per", "1m", "The slot, for which the rate is drawn afresh. Default: a history's own."),
    Option("rate_cv", "0.3", "The coefficient of variation of gamma rates."),
    Option("rates", "LAW", "gamma (the default), poisson, two-point:LOW,HIGH,P_HIGH, or empirical."),
    Option("horizon", "8h", "The time since an empty start. Default: the steady state."),
)
COMMAND = Command(run, {"Tail": OWN, "Data": DATA}, groups.OPTIONAL_HISTORY)
