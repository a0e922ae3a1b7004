"""Pivoted reports, and dates spread over several columns, as long tables."""

from dataclasses import replace

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables.files.header import TOTAL, drop_summaries
from jaxstaff.tables.layout.columns import numeric
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import kind_of, looks_temporal


def melt(sheet: Sheet, across: list[str], label: str) -> Sheet:
    """One row for each cell of the columns `across`: its column's name under `label`, its value under `count`."""
    frame = sheet.frame
    if len({frame[name].dtype for name in across}) > 1:
        text = any(frame[name].dtype == pl.String for name in across)
        frame = frame.with_columns(pl.col(across).cast(pl.String if text else pl.Float64))
    kept = [name for name in frame.columns if name not in {*across, label, "count"}]
    long = frame.unpivot(across, index=kept, variable_name=label, value_name="count")
    return replace(sheet, frame=long, places=pl.concat([sheet.places] * len(across)))


def without_totals(names: list[str]) -> list[str]:
    """The column names that are not those of totals."""
    totals = [
        name for name, total in zip(names, pl.Series(names, dtype=pl.String).str.contains(TOTAL), strict=True) if total
    ]
    if totals and len(totals) < len(names):
        notices.inform(f"Dropped the total column {notices.some(totals)}.")
        return [name for name in names if name not in totals]
    return names


def unpivot(sheet: Sheet) -> tuple[Sheet, list[str]] | None:
    """A report with days or times across the top as a long table and its time columns; None for any other."""
    names = sheet.frame.columns
    across = [name for name, dated in zip(names, looks_temporal(pl.Series(names)), strict=True) if dated]
    hours = [name for name in names if name.isdigit() and int(name) <= 24]
    if len(across) < 2 and len(hours) < 4:
        return None
    spread = across if len(across) >= 2 else hours
    rest = without_totals([name for name in names if name not in spread])
    kinds = {name: kind_of(sheet, name) for name in rest}
    down = next((name for name in rest if kinds[name]), None)
    if spread is hours and (
        down is None or sheet.sample(down).cast(pl.String).str.contains(r"[ T](0[1-9]|[12]\d):").any()
    ):
        return None
    if down is None and len(rest) != 1:
        raise InputError(f"{sheet.title} has dates or times across the top, but no column of times or dates.")
    down = down or rest[0]
    if stray := [
        name for name in numeric(sheet, rest) if names.index(spread[0]) < names.index(name) < names.index(spread[-1])
    ]:
        raise InputError(f"In {sheet.title}, the heading {stray[0]!r} is not a date or time like those beside it.")
    sheet = drop_summaries(replace(sheet, frame=sheet.frame.select(*rest, *spread)), [down])
    return melt(sheet, spread, "heading"), [down, "heading"]
