"""Rows of interval counts that share a series and a slot."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables import account
from jaxstaff.tables.records import Records


def merge_repeats(records: Records, cell: NDArray[np.int64]) -> pl.DataFrame:
    """One row for each `cell`. Identical rows are dropped, split ones summed, and conflicting ones refused."""
    values = [name for name in ("count", "handle") if name in records.frame.columns]
    frame = records.frame.select("label", "file", "line", *values).with_columns(cell=cell)
    distinct = frame.unique(["cell", "label", "count"], keep="first", maintain_order=True)
    if dropped := len(frame) - len(distinct):
        account.left_out(dropped, "exact repeats")
        notices.warn(f"Dropped {dropped:,} rows that repeat an earlier row exactly.")
    clashes = distinct.filter(pl.struct("cell", "label").is_duplicated()).sort("cell", "label", maintain_order=True)
    if len(clashes):
        both = replace(records, frame=clashes)
        first, second = ("blank" if count is None else f"{count:g}" for count in clashes["count"][:2])
        raise InputError(
            f"{both.place(0)} and {both.place(1)} give the same slot the conflicting counts {first} and {second}. "
            "Remove one, or name the column that tells them apart with --series. If each row is one call, give "
            "--count none."
        )
    if distinct["cell"].n_unique() == len(distinct):
        return distinct
    notices.warn(
        "Summed the rows of each slot, which are split by one of "
        f"{', '.join(map(repr, dict.fromkeys(records.labels)))}. "
        "To plan them apart, name the column with --series."
    )
    count = pl.col("count")
    # A sum with a missing part would be a low count.
    merged: dict[str, pl.Expr] = {"count": pl.when(count.null_count() == 0).then(count.sum())}
    if "handle" in values:
        merged["handle"] = (pl.col("handle") * count).sum() / count.filter(pl.col("handle").is_not_null()).sum()
    return distinct.group_by("cell").agg(**merged)
