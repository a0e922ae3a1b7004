"""What a part of a streamed data set must know of the other parts, to be read as it would be among them.

The reader settles the days, the opening hours and the grid from all series together. So each part is first reduced to
its totals by time, and is later read beside one stand-in series that holds the totals of all the others.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from jaxstaff.tables.logs.tally import SLOT, WEIGHT
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Records
from jaxstaff.tables.slots.zones import Change

STAND_IN = "(the other series)"
_TIME = ["day", "bin"]
_TOTALS = (pl.col("second").min(), pl.col("rows", "arrivals").sum())
_CHANGE = {"day": pl.Int64, "start": pl.Int64, "end": pl.Int64, "skipped": pl.Boolean}


class Survey(NamedTuple):
    """Some series, pooled.

    Attributes:
        totals: for each `day` and short `bin` of time, its first `second`, and its `rows` and `arrivals`.
        changes: the changes of the clocks that they show, as the fields of `zones.Change`.
        kept: the `series` that have rows left.
    """

    totals: pl.DataFrame
    changes: pl.DataFrame
    kept: pl.DataFrame

    @classmethod
    def of(cls, records: Records, changes: list[Change], options: ReadOptions) -> "Survey":
        kept = records.frame.select(pl.col("series").unique(maintain_order=True).cast(pl.String))
        return cls(_totals(records, options), pl.DataFrame(changes, _CHANGE, orient="row"), kept)

    @classmethod
    def of_nothing(cls) -> "Survey":
        return cls(*[pl.DataFrame(schema={"series": pl.String})] * 3)

    @classmethod
    def joined(cls, surveys: Sequence["Survey"]) -> "Survey":
        """The `surveys` as one. Each must have `kept` some series."""
        totals = pl.concat(survey.totals for survey in surveys).group_by(_TIME).agg(*_TOTALS).sort(_TIME)
        changes = pl.concat(survey.changes for survey in surveys).unique(maintain_order=True)
        # Every part carries the joined survey, and needs none of the names.
        return cls(totals, changes, surveys[0].kept.clear())

    def beside(self, records: Records, options: ReadOptions) -> tuple[Records, list[Change]]:
        """`records`, which were among those surveyed, with the stand-in for the rest as their last series."""
        both = self.totals.join(_totals(records, options), on=_TIME, how="left", suffix="_own", maintain_order="left")
        others = both.filter(pl.col("rows") > pl.col("rows_own").fill_null(0))
        arrivals = (pl.col("arrivals") - pl.col("arrivals_own").fill_null(0)).clip(0)
        counted = {WEIGHT: arrivals} if records.is_log else {"count": arrivals.round(), "label": pl.lit(0)}
        stand_in = others.select("day", "second", **counted, series=pl.lit(STAND_IN), file=0, line=0)
        schema = records.frame.schema
        stand_in = stand_in.cast({name: schema[name] for name in stand_in.columns if name in schema})
        frame = pl.concat([records.frame, stand_in], how="diagonal")
        return replace(records, frame=frame), [Change(*row) for row in self.changes.iter_rows()]


def _totals(records: Records, options: ReadOptions) -> pl.DataFrame:
    second = pl.col("second")
    if records.is_log:
        # Opening hours may cut a slot.
        bins, arrivals = second // ((options.slot or SLOT) if options.open is None else 60), pl.lit(1.0)
    else:
        bins, arrivals = (second + 30) // 60, pl.col("count").fill_nan(None).fill_null(0)
    rows = records.frame.select("day", second, bin=bins, rows=pl.lit(1, pl.Int64), arrivals=arrivals)
    return rows.group_by(_TIME).agg(*_TOTALS).sort(_TIME)
