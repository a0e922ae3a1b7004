"""What a format declares.

A field is named by a regular expression, which must match the whole of a column's name in lower case and without
spaces or punctuation: `starttime` is both `Start Time` and `start_time`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from jaxstaff.tables import account
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet

Row = tuple[str | None, ...]


class Fields:
    """A sheet's columns, looked up by field."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._plain = {name: re.sub(r"[^\w%]|_", "", name.lower()) for name in columns}

    def column(self, wanted: str) -> str | None:
        return next((name for name, plain in self._plain.items() if re.fullmatch(wanted, plain)), None)

    def __contains__(self, wanted: str) -> bool:
        return self.column(wanted) is not None

    def __getitem__(self, wanted: str) -> pl.Expr:
        """A field's text; null where it is blank, and throughout if the file lacks it."""
        name = self.column(wanted)
        if name is None:
            return pl.repeat(None, pl.len(), dtype=pl.String)
        text = pl.col(name).cast(pl.String)
        return pl.when(~text.is_in(["NULL", "null", "None", "\\N"])).then(text)

    def matches(self, wanted: str, pattern: str) -> pl.Expr:
        """Whether a field's text holds `pattern`, in any letter case."""
        return self[wanted].str.contains(f"(?i){pattern}").fill_null(False)

    def number(self, wanted: str) -> pl.Expr:
        return self[wanted].cast(pl.Float64, strict=False)


@dataclass(frozen=True)
class Headless:
    """The order of the fields in a file without a header.

    Attributes:
        fields: the names, with commas between.
        patterns: what some of the fields hold in nearly every row, by which the layout is known.
        exact: whether a row has these fields and no others.
    """

    fields: str
    patterns: Mapping[str, str]
    exact: bool = False

    @property
    def names(self) -> list[str]:
        return [name.strip() for name in self.fields.split(",")]

    def fits(self, rows: Sequence[Row]) -> bool:
        places = {self.names.index(name): pattern for name, pattern in self.patterns.items()}

        def fit(row: Row) -> bool:
            if max(places) >= len(row) or (self.exact and any(row[len(self.names) :])):
                return False
            return all(re.fullmatch(pattern, row[place] or "") for place, pattern in places.items())

        return sum(map(fit, rows)) > 0.7 * len(rows)


@dataclass(frozen=True)
class Format:
    """A maker's export.

    Attributes:
        name: what the user is told that the file is.
        marks: the fields by which it is known.
        roles: for options of `read`, the fields to use, in order of preference. ` + ` joins several, and `none`
            says that there is no such column. The user's own options come first, and the rest is guessed.
        headless: its layouts without a header.
        derive: columns worked out from the maker's fields, for `roles` and `--where` to name. A column of the
            file's own with the same name is kept instead.
        skip: the rows that say nothing about an arrival.
        continued: whether a row without a time is a further leg of the call above.
    """

    name: str
    marks: tuple[str, ...]
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    headless: tuple[Headless, ...] = ()
    derive: Callable[[Fields], dict[str, pl.Expr]] | None = None
    skip: Callable[[Fields], pl.Expr] | None = None
    continued: bool = False

    def prepare(self, sheet: Sheet) -> Sheet:
        """The sheet without the rows to skip, and with the derived columns."""
        fields = Fields(sheet.frame.columns)
        if self.skip is not None:
            skipped = sheet.frame.select(self.skip(fields)).to_series()
            account.left_out(skipped.sum(), "events other than a call's entry, answer and end")
            sheet = sheet.keep(~skipped)
        if self.derive is None:
            return sheet
        derived = {name: column for name, column in self.derive(fields).items() if name not in fields}
        return replace(sheet, frame=sheet.frame.with_columns(**derived))

    def completed(self, options: ReadOptions, sheet: Sheet) -> ReadOptions:
        """The options, with this format's columns for those that were not given."""
        fields = Fields(sheet.frame.columns)
        found = {}
        for option, choices in self.roles.items():
            if getattr(options, option) is None and (columns := _first_present(choices, fields)):
                found[option] = columns
        return replace(options, **found)  # type: ignore[arg-type]


def _first_present(choices: Sequence[str], fields: Fields) -> str | None:
    for choice in choices:
        if choice == "none":
            return choice
        columns = [fields.column(part) for part in choice.split(" + ")]
        if None not in columns:
            return "+".join(map(str, columns))
    return None
