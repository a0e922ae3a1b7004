"""Time zones and daylight saving. The skipped hour is missing, and the repeated hour is never doubled."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY, HOUR
from jaxstaff.tables import account, utc_offsets
from jaxstaff.tables.records import Records

# Between them these have the change dates of most zones with daylight saving.
_USUAL = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland")
_EPOCH = datetime(1970, 1, 1)
_QUARTER = 900


class Change(NamedTuple):
    """A stretch of a day's wall clock that is skipped, or else repeated."""

    day: int
    start: int
    end: int
    skipped: bool

    @property
    def rows(self) -> pl.Expr:
        return (pl.col("day") == self.day) & pl.col("second").is_between(self.start, self.end, closed="left")


def to_zone(records: Records, zone: str | None) -> Records:
    """The records on the wall clock of `zone`. Times without an offset are taken to be on it already."""
    if zone is None:
        return records
    utc_offsets.rules(zone)
    frame = records.frame
    if frame["offset"].count() == 0:
        notices.warn(f"The times carry no Z or offset, so they are taken to be in {zone} already, and not converted.")
        return records
    if frame["offset"].null_count():
        raise InputError(
            f"{records.place(frame['offset'].is_null().arg_true()[0])} has no offset from UTC, and other rows do."
        )
    utc = frame["day"].cast(pl.Int64) * DAY + frame["second"] - frame["offset"]
    offset = utc_offsets.offsets(utc, zone)
    wall = utc + offset
    return replace(
        records,
        frame=frame.with_columns(day=(wall // DAY).cast(pl.Int32), second=wall % DAY, offset=offset.cast(pl.Int32)),
    )


def settle_changes(records: Records, zone: str | None) -> tuple[Records, list[Change]]:
    """Drop the second pass of each repeated hour, and list the stretches that must be left missing."""
    frame = records.frame
    first, last = (_EPOCH + timedelta(int(day)) for day in (frame["day"].min(), frame["day"].max()))  # type: ignore[arg-type]
    years = range(max(first.year, 1971), min(last.year, 2100) + 1)
    zones = [zone] if zone else _USUAL
    changes = {name: [change for year in years for change in _changes(name, year)] for name in zones}
    every = [change for found in changes.values() for change in found]
    early, late = min((c.start for c in every), default=0), max((c.end for c in every), default=0)
    at_change = frame["second"].is_between(early - HOUR, late + HOUR) & frame["day"].is_in([c.day for c in every])
    near = frame.filter(at_change).with_columns(row=at_change.arg_true())
    zone = zone or next((name for name in zones if _shows(near, changes[name], records.is_log)), None)
    second_pass = _after_fall(frame) if frame["offset"].n_unique() > 1 else []
    missing = []
    for change in changes[zone] if zone else []:
        rows = near.filter(change.rows)
        if change.skipped:
            # Calls in a skipped hour would mean that the clock did not change.
            if rows.is_empty() or not (records.is_log or rows["count"].sum()):
                missing.append(change)
        elif rows.is_empty() or rows["offset"].count():
            continue
        elif not records.is_log and _twice(rows):
            second_pass += rows.filter(~pl.struct("series", "second", "label").is_first_distinct())["row"].to_list()
        else:
            notices.inform(
                f"The clocks went back on {(_EPOCH + timedelta(change.day)).date()}; "
                "that hour holds two, and is left missing."
            )
            missing.append(change)
    if second_pass:
        account.left_out(len(second_pass), "in the repeated hour when the clocks went back")
        notices.inform(f"The clocks went back: dropped {len(second_pass):,} rows of the repeated hour's second pass.")
        records = records.keep(pl.repeat(True, len(frame), eager=True).scatter(sorted(second_pass), False))
    return records, missing


def _twice(rows: pl.DataFrame) -> bool:
    """Whether each slot of an hour has exactly two rows."""
    return not rows.is_empty() and bool((rows.group_by("series", "second", "label").len()["len"] == 2).all())


def _shows(near: pl.DataFrame, changes: list[Change], is_log: bool) -> bool:
    """Whether the data skip or repeat an hour just where a zone does, and have the hours beside it."""
    signs = []
    for change in changes:
        rows = near.filter(change.rows)
        before, after = (
            near.filter(change._replace(start=change.start + h, end=change.end + h).rows) for h in (-HOUR, HOUR)
        )
        if change.skipped and min(len(before), len(after)) >= (8 if is_log else 1):
            signs.append(rows.is_empty())
        elif not change.skipped and not is_log and _twice(rows) and not _twice(after):
            return True
    return bool(signs) and all(signs)


def _after_fall(frame: pl.DataFrame) -> list[int]:
    """The rows whose wall clock had already been passed that day under a larger offset."""
    summer = pl.col("offset") == pl.col("offset").max().over("day")
    reached = pl.col("second").filter(summer).max().over("day")
    utc = pl.col("second") - pl.col("offset")
    later = utc > utc.filter(summer).max().over("day")
    return (
        frame.select(~summer & later & (pl.col("second") < (reached // HOUR + 1) * HOUR))
        .to_series()
        .arg_true()
        .to_list()
    )


@cache
def _changes(zone: str, year: int) -> list[Change]:
    rules = utc_offsets.rules(zone)

    def offset(day: int, second: int, fold: int = 0) -> timedelta:
        return rules.utcoffset((_EPOCH + timedelta(day, second)).replace(fold=fold)) or timedelta()

    found = []
    first = (datetime(year, 1, 1) - _EPOCH).days
    for day in range(first, (datetime(year + 1, 1, 1) - _EPOCH).days):
        if offset(day - 1, 0) != offset(day + 2, 0):
            odd = [second for second in range(0, DAY, _QUARTER) if offset(day, second) != offset(day, second, 1)]
            if odd:
                found.append(Change(day, odd[0], odd[-1] + _QUARTER, offset(day, odd[0]) < offset(day, odd[0], 1)))
    return found
