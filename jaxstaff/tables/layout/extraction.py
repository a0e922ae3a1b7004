"""A sheet of any layout as records: one for each slot, or one for each call."""

from dataclasses import replace

import polars as pl

from jaxstaff.common.errors import InputError
from jaxstaff.tables import account, formats
from jaxstaff.tables.files.header import drop_summaries
from jaxstaff.tables.layout import columns, date_parts, filters, pivots
from jaxstaff.tables.layout.intervals import count_columns, read_intervals
from jaxstaff.tables.logs.calls import read_calls
from jaxstaff.tables.logs.legs import continue_calls
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Reading, Records
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import read_times


def extract(sheet: Sheet, given: ReadOptions) -> Records:
    """Recognise a sheet's layout and columns, say what was understood, and read it."""
    options, own = given, frozenset(sheet.frame.columns)
    if known := formats.recognise(sheet.frame.columns):
        sheet = known.prepare(sheet)
        options = known.completed(given, sheet)
    understood = [known.name] if known else []
    sheet = date_parts.whole_dates(sheet, options)
    if options.time is None and (pivot := pivots.unpivot(sheet)):
        sheet, time = pivot
        options = replace(options, count="count")
        understood.append("a pivot table")
    else:
        time = columns.time_columns(sheet, options.time)
        sheet = continue_calls(drop_summaries(sheet, time), time, bool(known and known.continued))
        understood.append("time from " + " and ".join(map(repr, time)))
    if sheet.frame.is_empty():
        raise InputError(f"{sheet.title} has no rows of data.")
    sheet, times = _dated(filters.matching(sheet, options.where), time, options)
    rest = [name for name in sheet.frame.columns if name not in time]
    reading = Reading(sheet, times, rest, options, given, declared=known is not None, derived=frozenset(rest) - own)

    labels: list[str] = []
    if counts := count_columns(reading):
        frame, labels, used = read_intervals(reading, counts)
    else:
        frame, used = read_calls(reading)
        understood = understood if known else ["a call log", *understood]
    if counts and given.call_id is not None:
        raise InputError(f"--call-id is for a call log, and {sheet.title} holds counts.")
    account.understood(sheet.title, understood + used)
    files = tuple(f"{name} {sheet.unit}" for name in sheet.names)
    return Records(frame, files, tuple(labels), ends=bool(counts) and columns.marks_end(time[-1]))


def _dated(sheet: Sheet, time: list[str], options: ReadOptions) -> tuple[Sheet, pl.DataFrame]:
    """The rows whose time can be read, and those times."""
    times = read_times(sheet, time, options.date_order)
    if not times["day"].null_count() and not times["second"].null_count():
        return sheet, times
    readable = times["day"].is_not_null() & times["second"].is_not_null()
    account.left_out((~readable).sum(), "unreadable")
    return sheet.keep(readable), times.filter(readable)
