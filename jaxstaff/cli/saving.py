"""`--out` for the commands that write one table."""

from collections.abc import Callable
from typing import Annotated, Any, TypedDict

from jaxstaff.cli.command import Options, Table
from jaxstaff.common.files import protect
from jaxstaff.options.declaration import Option, declared, group
from jaxstaff.options.paths import inputs


@group("General")
class TableOut(TypedDict, total=False):
    out: Annotated[str, Option("FILE", "Also write the table to a .csv, .json or .parquet file.", path="write")]


def saved(options: Options, flags: Any, compute: Callable[[], Table]) -> Table:
    """The computed table, written to `--out` if that is given. The path is checked before the work."""
    from jaxstaff.tables.write import check_ending, write_table

    if (out := options.pop("out", None)) is not None:
        check_ending(out)
        protect(out, inputs(declared(flags), options))
    table = compute()
    if out is not None:
        write_table(table, out)
    return table
