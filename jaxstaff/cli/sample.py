"""`jaxstaff sample`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.cli.option import Option
from jaxstaff.cli.saving import saved


def run(options: Options) -> Table:
    """Write synthetic counts from a model or a saved fit."""
    return saved(options, lambda: js.sample(**options).table)


SHAPE = (
    Option("days", "N", "How many days. Default: 28."),
    Option("from_", "DATE", "The first date."),
    groups.GROWTH,
    groups.SEED,
    groups.TABLE_OUT,
)
MODEL = (
    Option("model", "NAME", "The model. Default: gcir, or a fit's best."),
    Option("rate", "R[,R...]", "Arrivals per hour: one rate for the day, or one for each slot."),
    Option("interval", "30m", "The slot length. Default: 30m."),
    Option("start", "08:00", "The first slot's time. Default: midnight."),
    Option("series", "N", "How many series. Default: 1."),
    Option("alpha", "0.5", "The exponent of Taylor's law, from 0 to 1."),
    Option("kappa", "0.1", "The speed of mean reversion, per hour."),
    Option("sigma", "0.5", "The volatility."),
    Option("lags", "I", "A moving average's lags."),
    Option("decay", "0.8", "The ratio of its successive weights, above 0 and up to 1."),
    Option("var_w", "0.1", "The variance of its busyness shocks."),
    groups.ARRIVALS,
)
COMMAND = Command(run, {"Sample": SHAPE, "Model": MODEL}, ("[FIT]", "A saved fit."))
