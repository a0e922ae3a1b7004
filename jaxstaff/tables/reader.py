"""From files and frames to `Counts`."""

import os
from dataclasses import replace
from datetime import date
from typing import Any, Unpack

import numpy as np

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError, NoArrivalsError
from jaxstaff.options.declaration import only
from jaxstaff.options.keywords import takes_options
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.tables import account, grid, limits
from jaxstaff.tables.calendars import kept_days, one_date, ordinary_days
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.layout.extraction import extract
from jaxstaff.tables.logs.tally import from_calls
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Gridded, Records, combine
from jaxstaff.tables.shape import read_shape, spread_over_day
from jaxstaff.tables.sheet import Sheet, stack
from jaxstaff.tables.slots import zones
from jaxstaff.tables.slots.opening import within_hours
from jaxstaff.tables.slots.panel import read_panel
from jaxstaff.tables.sources import files_in, open_sheet
from jaxstaff.tables.summary import missing_slots
from jaxstaff.tables.survey import STAND_IN, Survey


@takes_options
def read(source: Any, **options: Unpack[ReadingOptions]) -> Counts:
    """Read a history of arrivals: interval counts in any layout, or a call log.

    Args:
        source: a path (CSV, TSV, gzip, xlsx, Parquet, or a folder of Parquet), `-` for standard input, a
            polars or pandas frame, or a list of these.
    """
    return read_with(source, ReadOptions(**only(ReadingOptions, options)))


def read_with(source: Any, options: ReadOptions, among: Survey | None = None, *, is_part: bool = False) -> Counts:
    """`read`, with its options gathered. What `is_part` of a data set is read as it would be `among` all its series."""
    sources = [file for item in (source if isinstance(source, list | tuple) else [source]) for file in files_in(item)]
    if not sources:
        raise InputError("No history was given; name a file of arrivals.")
    with notices.collecting() as heard, account.keeping() as kept:
        found = _read_sheets(_sheets(sources, options), options, among)
        counts = _in_asked_slots(found.counts, options)
        if among is not None:
            counts = counts._select(slice(len(counts.series) - (counts.series[-1] == STAND_IN)))
        if options.holidays is not None:
            counts = _without_holidays(counts, found, options.holidays)
        if not is_part and np.isnan(counts.values).all():
            raise InputError("Every count is blank; is --count the right column?")
        _describe(counts, found.in_utc)
    files = (*sources, options.exclude, options.shape)
    paths = tuple(os.path.abspath(item) for item in files if isinstance(item, str | os.PathLike))
    return replace(counts, notices=tuple(heard), _sources=paths, _account=kept)


def survey(source: Any, options: ReadOptions) -> Survey:
    """What the other parts of a data set must know of this one."""
    with account.keeping():
        try:
            return Survey.of(*_in_local_time(_records(_sheets([source], options), options), options), options)
        except NoArrivalsError:
            return Survey.of_nothing()


def _in_local_time(records: Records, options: ReadOptions) -> tuple[Records, list[zones.Change]]:
    """The records of the days that are kept, on the wall clock, and that clock's changes."""
    records = zones.to_zone(_within_span(records, options), options.timezone)
    return zones.settle_changes(_on_kept_days(records, options), options.timezone)


def _sheets(sources: list[Any], options: ReadOptions) -> list[Sheet]:
    """The tables in the sources. Those with the same columns are read as one."""
    alike: dict[object, list[Sheet]] = {}
    for source in sources:
        sheet = open_sheet(source, options.sheet, options.separator, tolerant=True)
        alike.setdefault((tuple(sheet.frame.schema.items()), sheet.unit), []).append(sheet)
    return [stack(sheets) for sheets in alike.values()]


def _read_sheets(sheets: list[Sheet], options: ReadOptions, among: Survey | None) -> Gridded:
    """The counts on the data's own grid, by the short cut if the one sheet is a plain panel."""
    panel = None
    if len(sheets) == 1 and among is None:
        panel = read_panel(sheets[0], options, lambda first: _gridded([first], options, None))
    return panel or _gridded(sheets, options, among)


def _gridded(sheets: list[Sheet], options: ReadOptions, among: Survey | None) -> Gridded:
    records = _records(sheets, options)
    in_utc = options.timezone is None and records.frame["offset"][0] == 0
    records, changes = _in_local_time(records, options)
    days = records.frame["day"]
    if among is not None:
        records, changes = among.beside(records, options)
    counts = (from_calls if records.is_log else grid.from_slots)(records, changes, options)
    return Gridded(counts, in_utc, days)


def _records(sheets: list[Sheet], options: ReadOptions) -> Records:
    """The records of all the sheets. The list is emptied, so that their text is freed before the grid is made."""
    records = combine([extract(sheets.pop(0), options) for _ in range(len(sheets))])
    if records.frame.is_empty():
        raise NoArrivalsError("The history holds no arrivals.")
    return records


def _on_kept_days(records: Records, options: ReadOptions) -> Records:
    if all(given is None for given in (options.days, options.from_, options.to, options.exclude)):
        return records
    dates, day = grid.distinct_days(records)
    keep = kept_days(dates, options)[day]
    account.left_out((~keep).sum(), "on days that the options leave out")
    return records.keep(keep)


def _in_asked_slots(counts: Counts, options: ReadOptions) -> Counts:
    """The counts in slots of the requested shape and length, within the opening hours."""
    if options.shape is not None:
        if counts.interval != units.DAY:
            raise InputError("--shape spreads daily totals, and this history has times of its own; leave it out.")
        counts = spread_over_day(counts, read_shape(options.shape))
    if options.slot not in (None, counts.interval):
        counts = grid.resample(counts, int(options.slot or 0))
    return counts if options.open is None else within_hours(counts, options.open)


def _without_holidays(counts: Counts, found: Gridded, region: str) -> Counts:
    """The ordinary days. The whole history stays beside them, for a forecast to learn the holidays from."""
    assert counts.dates is not None
    whole = replace(counts, _holidays=region)
    ordinary = ordinary_days(counts.dates, region)
    rows = found.days.is_in(counts.dates[~ordinary].astype(int).tolist()).sum()
    account.left_out(rows * found.copies, "on holidays")
    return replace(whole._select(days=ordinary), _with_holidays=whole)


def _within_span(records: Records, options: ReadOptions) -> Records:
    """Refuse a stray date before anything is allocated for it, unless `--from` or `--to` cuts it off."""
    day = records.frame["day"].to_numpy()
    if np.ptp(day) <= 366:
        return records
    first, last = one_date(options.from_ or date.min, "--from"), one_date(options.to or date.max, "--to")
    # A day to spare at each end, since a change of zone moves rows across midnight.
    asked = (day >= first.astype(int) - 1) & (day <= last.astype(int) + 1)
    if asked.any():
        account.left_out((~asked).sum(), "on days that the options leave out")
        records, day = records.keep(asked), day[asked]
    stray = int(np.abs(day - np.median(day[:: len(day) // 1000 + 1])).argmax())
    where = f"{records.place(stray)} has the date {day[stray].astype('datetime64[D]')}"
    limits.check("years", np.ptp(day) / 365.25, f"{where}; mend it, or cut it off with --from or --to.")
    if np.diff(np.flatnonzero(np.bincount(day - day.min()))).max(initial=0) > 366:
        notices.warn(f"The history has a gap of over a year: {where}. --from or --to would cut it off.")
    return records


def _describe(counts: Counts, in_utc: bool) -> None:
    assert counts.dates is not None
    series, days, slots = counts.values.shape
    gaps = missing_slots(counts)
    notices.inform(
        f"{series:,} series, {days:,} days from {counts.dates[0]} to {counts.dates[-1]}, {slots} slots of "
        f"{units.spell(counts.interval)} from {units.clock(counts.start)}"
        + f", {gaps:,} of them missing" * bool(gaps)
        + "."
    )
    if in_utc and slots > 1:
        peak = counts.start + counts.interval * int(np.nansum(counts.values, (0, 1)).argmax())
        if not 6 * units.HOUR <= peak < 21 * units.HOUR:
            notices.warn(
                f"The times are marked as UTC and the peak falls at {units.clock(peak)}; "
                "--timezone would convert them to local time."
            )
        else:
            notices.inform("The times are in UTC, and so is the plan; --timezone would convert them to local time.")
