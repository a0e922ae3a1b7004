"""What only the whole of a Parquet data set shows, and must be settled before its series are read apart."""

from dataclasses import replace

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError, NoArrivalsError
from jaxstaff.tables import account, formats
from jaxstaff.tables.layout import columns
from jaxstaff.tables.layout.extraction import extract
from jaxstaff.tables.layout.intervals import totals_among
from jaxstaff.tables.logs.legs import id_columns
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.sheet import Sheet, is_few


def series_apart(
    scan: pl.LazyFrame, sample: Sheet, every: pl.DataFrame, column: str, options: ReadOptions
) -> pl.DataFrame | None:
    """The rows of `every` that are series to read, or None if the data set must be read whole.

    Args:
        scan, sample: all its rows, and the first of them.
        every: for each value of the series' `column`, its number of rows `len`.
        options: those of the reading.
    """
    with notices.holding(), account.keeping() as kept:
        try:
            is_log = extract(replace(sample, tolerant=True), options).is_log
        except NoArrivalsError:
            is_log = True
        except InputError:
            return None
    if is_log and (reason := _ties(scan, sample, every[column], options)):
        notices.inform(f"The call log is read whole, and not a part at a time, since {reason}.")
        return None
    for said in kept.understood:
        notices.inform(f"Read {said}.")
    return every if is_log else _without_totals(_named(every, column), column)


def _ties(scan: pl.LazyFrame, sample: Sheet, series: pl.Series, options: ReadOptions) -> str | None:
    """Why the calls of a log cannot be parted by its `series`."""
    if series.null_count():
        return f"some rows have no {series.name!r}"
    if options.call_id is not None and columns.is_none(options.call_id, sample):
        return None
    if known := formats.recognise(sample.frame.columns):
        return f"in its format ({known.name}) a call may have rows in several series"
    ids = id_columns(sample.frame.columns) if options.call_id is None else sample.named([options.call_id], "--call-id")
    for name in ids:
        pairs = scan.drop_nulls(name).select(call=pl.col(name).hash(), series=pl.col(series.name).hash()).unique()
        if pairs.select(pl.col("call").n_unique() < pl.len()).collect(engine="streaming").item():
            return f"one {name!r} can have rows in several series. --call-id none counts each row as a call"
    return None


def _named(every: pl.DataFrame, column: str) -> pl.DataFrame:
    blank, rows = int(every.filter(pl.col(column).is_null())["len"].sum()), int(every["len"].sum())
    if blank and not is_few(blank, rows):
        raise InputError(f"{blank:,} of {rows:,} rows name no series in column {column!r}. Is --series the right one?")
    if blank:
        notices.warn(f"Left out {account.plural(blank, 'bad row')} of {rows:,}, with no series in column {column!r}.")
    return every.drop_nulls(column)


def _without_totals(every: pl.DataFrame, column: str) -> pl.DataFrame:
    rest = every.filter(~pl.col(column).cast(pl.String).is_in(totals_among(every[column], column)))
    # If every name marks a total, the parts' own reading decides.
    return rest if len(rest) else every
