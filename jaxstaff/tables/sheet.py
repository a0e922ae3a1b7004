"""A table as it stands in a file, with the means to point at a row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from jaxstaff.common.errors import InputError, choice

_SAMPLE = 400


@dataclass(frozen=True)
class Sheet:
    """Named columns of text or typed values. Blank text is null.

    Attributes:
        places: each row's `file` (a position in `names`) and `line`.
        headed: whether the column names came from the file.
        unit: `line` for text, `row` otherwise.
    """

    frame: pl.DataFrame
    places: pl.DataFrame
    names: tuple[str, ...]
    headed: bool = True
    unit: str = "line"

    @property
    def title(self) -> str:
        return ", ".join(self.names[:2]) + (", ..." if len(self.names) > 2 else "")

    def place(self, row: int) -> str:
        """Where a row came from: `calls.csv line 7`."""
        file, line = self.places.row(int(row))
        return f"{self.names[file]} {self.unit} {line}"

    def keep(self, rows: pl.Series) -> "Sheet":
        return self if rows.all() else replace(self, frame=self.frame.filter(rows), places=self.places.filter(rows))

    def sample(self, column: str) -> pl.Series:
        """Values from all parts of a column, without nulls."""
        values = self.frame[column].drop_nulls()
        return values.gather_every(max(1, len(values) // _SAMPLE) | 1)

    def refuse(self, bad: pl.Series, column: str, problem: str) -> None:
        """Raise an error that names the first `bad` row, if there is one."""
        rows = bad.fill_null(False).arg_true()
        if len(rows):
            value = self.frame[column][rows[0]]
            shown = "a blank" if value is None else repr(str(value)[:60])
            more = f" {len(rows) - 1:,} more rows are like it." if len(rows) > 1 else ""
            raise InputError(f"{self.place(rows[0])}: {shown} in column {column!r} {problem}.{more}")

    def named(self, wanted: str | Sequence[str], option: str) -> list[str]:
        """The columns that an option names, in any letter case."""
        if isinstance(wanted, str):
            wanted = [wanted] if wanted in self.frame.columns else wanted.split(",")
        known = {name.lower().replace("_", "-"): name for name in self.frame.columns}
        label = f"In {self.title}, the {option} column"
        return [name if name in self.frame.columns else known[choice(name, known, label)] for name in wanted]


def numbered(rows: int, first: int = 1) -> pl.DataFrame:
    """The places of consecutive rows of one file."""
    lines = pl.int_range(first, first + rows, dtype=pl.UInt32, eager=True)
    return pl.DataFrame({"line": lines}).select(pl.lit(0, pl.UInt16).alias("file"), "line")


def stack(sheets: Sequence[Sheet]) -> Sheet:
    """Sheets with the same columns as one, so that spellings are decided from all their rows."""
    if len(sheets) == 1:
        return sheets[0]
    places = [sheet.places.with_columns(file=pl.lit(i, pl.UInt16)) for i, sheet in enumerate(sheets)]
    names = tuple(sheet.names[0] for sheet in sheets)
    return replace(sheets[0], frame=pl.concat([s.frame for s in sheets]), places=pl.concat(places), names=names)


def vocabulary(text: str) -> frozenset[str]:
    """The words of `text`, to look for in column names."""
    return frozenset(text.split())


def words(name: str) -> list[str]:
    """The words of a column name, whether spaced, `snake_case` or `CamelCase`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+|%", spaced.lower())


def by_value(values: pl.Series, convert: Callable[[pl.Series], pl.DataFrame]) -> pl.DataFrame:
    """`convert(values)`, done once for each different value."""
    distinct = values.drop_nulls().unique().rename("_value")
    table = convert(distinct).with_columns(distinct)
    return values.to_frame("_value").join(table, on="_value", how="left", maintain_order="left").drop("_value")
