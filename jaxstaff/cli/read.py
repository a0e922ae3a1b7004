"""`jaxstaff read`."""

import jaxstaff as js
from jaxstaff.cli.command import HISTORY, Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.common import notices
from jaxstaff.options.reading import ReadingOptions


class Flags(ReadingOptions, TableOut, total=False):
    pass


def run(options: Options) -> Table:
    """Show how a history is understood, without fitting it, and print its counts by slot."""
    from jaxstaff.tables.summary import account_lines

    def counts_table() -> Table:
        counts = js.read(data_of(options, "a file of arrivals"), **options)
        notices.inform("\n" + "".join(f"{heading:<15}{text}\n" for heading, text in account_lines(counts)))
        return counts.table

    return saved(options, Flags, counts_table)


COMMAND = Command(run, Flags, HISTORY)
