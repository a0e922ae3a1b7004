"""Records, one for each slot or one for each call, and the sheet that they are read from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.layout.columns import is_none
from jaxstaff.tables.layout.filters import conditions
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet

UNNAMED = "all"


@dataclass(frozen=True)
class Reading:
    """A sheet whose times are read.

    Attributes:
        times: each row's `day`, `second` and `offset`.
        rest: the other columns.
        options: those `given` by the user, and where there are none, those of the file's format.
        declared: whether the file is in a known format.
        derived: the columns that the format has worked out, which the file does not have.
    """

    sheet: Sheet
    times: pl.DataFrame
    rest: list[str]
    options: ReadOptions
    given: ReadOptions
    declared: bool
    derived: frozenset[str]

    @cached_property
    def repeats(self) -> bool:
        """Whether many rows share their time with another."""
        return self.times.select("day", "second").n_unique() < 0.9 * len(self.times)

    @cached_property
    def chosen(self) -> list[str]:
        """The columns by which the user splits or filters the rows."""
        found = self.sheet.named([condition.column for condition in conditions(self.given.where)], "--where")
        if self.given.series is None or is_none(self.given.series, self.sheet):
            return found
        return found + self.sheet.named(self.given.series, "--series")


@dataclass(frozen=True)
class Records:
    """Rows with `series`, `day`, `second`, `offset`, `file` and `line`.

    Interval counts also have `count`, `label` (a hash of the labels that are not the series) and perhaps
    `handle`. A call log has `service`, `wait` and `abandoned`.

    Attributes:
        files: how to name a row of each file, such as `calls.csv line`.
        labels: the names of the columns behind `label`.
        ends: whether the times mark the ends of the slots.
    """

    frame: pl.DataFrame
    files: tuple[str, ...]
    labels: tuple[str, ...] = ()
    ends: bool = False

    @property
    def is_log(self) -> bool:
        return "count" not in self.frame.columns

    def place(self, row: int) -> str:
        return f"{self.files[self.frame['file'][int(row)]]} {self.frame['line'][int(row)]}"

    def keep(self, rows: pl.Series | np.ndarray) -> "Records":
        return self if rows.all() else replace(self, frame=self.frame.filter(rows))


class Gridded(NamedTuple):
    """Records as `counts`, and whether their times are `in_utc`. Each of the `days` is that of `copies` rows."""

    counts: Counts
    in_utc: bool
    days: pl.Series
    copies: int = 1


def combine(parts: list[Records]) -> Records:
    """The records of several files as one."""
    if len({(part.is_log, part.ends) for part in parts}) > 1:
        raise InputError("The files mix call logs with interval counts, or start times with end times.")
    if len(parts) == 1:
        return parts[0]
    first = np.cumsum([0] + [len(part.files) for part in parts])
    frames = [part.frame.with_columns(pl.col("file") + int(shift)) for part, shift in zip(parts, first, strict=False)]
    files, labels = (sum((getattr(part, name) for part in parts), ()) for name in ("files", "labels"))
    return Records(pl.concat(frames, how="diagonal"), files, labels, parts[0].ends)


def series_names(sheet: Sheet, series: list[str]) -> pl.DataFrame:
    """Each row's `series`; null where it is blank. An accent is the same however it is encoded."""
    if not series:
        return pl.repeat(UNNAMED, len(sheet.frame), eager=True).to_frame("series")
    parts = []
    for name in series:
        text, distinct = pl.col(name).cast(pl.String), sheet.distinct(name).cast(pl.String)
        parts.append(text if distinct.equals(distinct.str.normalize("NFC")) else text.str.normalize("NFC"))
    return sheet.frame.select(series=parts[0] if len(parts) == 1 else pl.concat_str(parts, separator=" / "))
