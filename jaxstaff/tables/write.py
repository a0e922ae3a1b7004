"""Tables as CSV, JSON and Parquet."""

from pathlib import Path

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike, staged


def as_csv(table: pl.DataFrame) -> str:
    """CSV in which a name such as `=1+1` stays text in a spreadsheet, by a leading apostrophe."""
    text = pl.col(pl.String)
    return table.with_columns(text.str.replace(r"^([=+\-@\t\r])", "'$1")).write_csv(datetime_format="%Y-%m-%d %H:%M:%S")


def as_json(table: pl.DataFrame) -> str:
    """A JSON list with one object a row."""
    return table.write_json() + "\n"


def write_parquet(table: pl.DataFrame, path: Path) -> None:
    """Write Parquet, with a failure such as a full disk raised as `OSError`."""
    try:
        table.write_parquet(path)
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error)) from error


def check_ending(path: PathLike) -> str:
    """The ending of a path that a table can be written to."""
    ending = Path(path).suffix.lower()
    if ending not in (".csv", ".json", ".parquet"):
        raise InputError(f"--out {path} must end in .csv, .json or .parquet.")
    return ending


def write_table(table: pl.DataFrame, path: PathLike) -> None:
    """Write a table whole, in the format that the file's ending names."""
    ending = check_ending(path)
    with staged(path) as scratch:
        if ending == ".parquet":
            write_parquet(table, scratch)
        else:
            scratch.write_text(as_csv(table) if ending == ".csv" else as_json(table), encoding="utf-8")
