"""A table as it stands in a file, with the means to point at a row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError, choice
from jaxstaff.tables.account import plural

_SAMPLE = 400


@dataclass(frozen=True)
class Sheet:
    """Named columns of text or typed values. Blank text is null.

    Attributes:
        places: each row's `file` (a position in `names`) and `line`.
        headed: whether the column names came from the file.
        unit: `line` for text, `row` otherwise.
        tolerant: whether a few bad rows may be left out, as in a history, or each is an error.
    """

    frame: pl.DataFrame
    places: pl.DataFrame
    names: tuple[str, ...]
    headed: bool = True
    unit: str = "line"
    tolerant: bool = False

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

    def distinct(self, column: str) -> pl.Series:
        """A column's different values, without nulls, in order of first appearance."""
        # Labels come in long runs, and finding those is much quicker than hashing every row.
        return self.frame[column].rle().struct.field("value").drop_nulls().unique(maintain_order=True)

    def refuse(self, bad: pl.Series, column: str, problem: str, mend: str = "") -> None:
        """Raise an error that names the first `bad` row, if there is one."""
        rows = bad.fill_null(False).arg_true()
        if len(rows):
            more = f" {len(rows) - 1:,} more rows are like it." if len(rows) > 1 else ""
            raise InputError(f"{self._fault(rows[0], column, problem)}.{more} {mend}".strip())

    def excuse(self, bad: pl.Series, column: str, problem: str, noun: str = "row", mend: str = "") -> pl.Series:
        """Warn that the `bad` rows or cells are left out if they are few, and otherwise refuse them."""
        bad = bad.fill_null(False)
        rows = bad.arg_true()
        if not (self.tolerant and is_few(len(rows), len(bad))):
            self.refuse(bad, column, problem, mend)
        elif len(rows):
            self.warn_of(rows, noun, self._fault(rows[0], column, problem))
        return bad

    def warn_of(self, rows: pl.Series, noun: str, first: str) -> None:
        """Warn that `rows` are left out, given what is wrong with the `first`."""
        places = [self.place(row).removeprefix(f"{self.title} ") for row in rows[1:5]]
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        others = f" Likewise {', '.join(places)}{more}." if places else ""
        notices.warn(f"Left out {plural(len(rows), f'bad {noun}')} of {len(self.frame):,}. {first}.{others}")

    def _fault(self, row: int, column: str, problem: str) -> str:
        value = self.frame[column][row]
        shown = "a blank" if value is None else repr(str(value)[:60])
        return f"{self.place(row)}: {shown} in column {column!r} {problem}"

    def named(self, wanted: str | Sequence[str], option: str) -> list[str]:
        """The columns that an option names, in any letter case, with `,` or `+` between."""
        columns = self.frame.columns
        known = {} if self.headed else {f"column {place}": name for place, name in enumerate(columns, 1)}
        known |= {name.lower().replace("_", "-"): name for name in columns}
        if isinstance(wanted, str):
            whole = wanted in columns or wanted.lower().replace("_", "-") in known
            wanted = [wanted] if whole else wanted.split("," if "," in wanted and "+" not in wanted else "+")
        label = f"In {self.title}, the {option} column"
        return [name if name in columns else known[choice(name, known, label)] for name in wanted]


def numbered(rows: int) -> pl.DataFrame:
    """The places of consecutive rows of one file."""
    return at_lines(pl.int_range(1, 1 + rows, dtype=pl.UInt32, eager=True))


def at_lines(lines: pl.Series) -> pl.DataFrame:
    """The places of rows that begin on these lines of one file."""
    return lines.cast(pl.UInt32).to_frame("line").select(pl.lit(0, pl.UInt16).alias("file"), "line")


def stack(sheets: Sequence[Sheet]) -> Sheet:
    """Sheets with the same columns as one, so that spellings are decided from all their rows."""
    if len(sheets) == 1:
        return sheets[0]
    places = [sheet.places.with_columns(file=pl.lit(i, pl.UInt16)) for i, sheet in enumerate(sheets)]
    names = tuple(sheet.names[0] for sheet in sheets)
    return replace(sheets[0], frame=pl.concat([s.frame for s in sheets]), places=pl.concat(places), names=names)


def is_few(bad: int, among: int) -> bool:
    """Whether so few rows are bad that the rest can be trusted: 5, or one in 50, and never over one in ten."""
    return among >= 20 and bad <= max(min(5, among // 10), among // 50)


def by_value(values: pl.Series, convert: Callable[[pl.Series], pl.DataFrame]) -> pl.DataFrame:
    """`convert(values)`, done once for each different value."""
    distinct = values.drop_nulls().unique().rename("_value")
    table = convert(distinct).with_columns(distinct)
    return values.to_frame("_value").join(table, on="_value", how="left", maintain_order="left").drop("_value")
