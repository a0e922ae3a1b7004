"""`jaxstaff erlang`."""

import jaxstaff as js
from jaxstaff.cli.command import Command, Options, Table
from jaxstaff.options.calculators import Calls, ErlangOptions, Per


class Flags(ErlangOptions, total=False):
    calls: Calls
    per: Per


def run(options: Options) -> Table:
    """Staff or evaluate one slot by Erlang C, or by Erlang A with --patience."""
    return js.erlang(**options).table


COMMAND = Command(run, Flags)
