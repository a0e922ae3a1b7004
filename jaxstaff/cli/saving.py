"""`--out` for the commands that write one table."""

from collections.abc import Callable

from jaxstaff.cli.command import Options, Table
from jaxstaff.cli.data_options import inputs
from jaxstaff.common.files import protect


def saved(options: Options, compute: Callable[[], Table]) -> Table:
    """The computed table, written to `--out` if that is given. The path is checked before the work."""
    from jaxstaff.tables.write import check_ending, write_table

    if (out := options.pop("out", None)) is not None:
        check_ending(out)
        protect(out, inputs(options))
    table = compute()
    if out is not None:
        write_table(table, out)
    return table
