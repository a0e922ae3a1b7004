"""`jaxstaff erlang`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.option import Option


def run(options: Options) -> Table:
    """Staff or evaluate one slot by Erlang C, or by Erlang A with --patience."""
    calls, per = (
        need(options, "calls", "--calls, such as --calls 100"),
        need(options, "per", "--per, such as --per 30m"),
    )
    return js.erlang(calls, per, service=need(options, "service", "--service, such as --service 3m"), **options).table


SLOT = (
    Option("calls", "100", "The expected arrivals."),
    Option("per", "30m", "The time in which they come."),
    groups.MEAN_SERVICE,
    groups.MEAN_PATIENCE,
    Option("rate_cv", "0.15", "The coefficient of variation of an uncertain rate."),
    Option("agents", "N", "Evaluate this staff, in place of meeting a target."),
)
COMMAND = Command(run, {"Slot": SLOT, "Targets": groups.TARGETS})
