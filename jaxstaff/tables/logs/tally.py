"""A call log counted into slots."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY
from jaxstaff.tables import account, grid, limits
from jaxstaff.tables.counts import CallLog, Counts, weekdays
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.records import Records
from jaxstaff.tables.slots.empty_days import outside_life, with_quiet_days
from jaxstaff.tables.slots.opening import opening_minutes
from jaxstaff.tables.slots.zones import Change

SLOT, _PART = 1800, 600
# A column that only a streamed part has: the calls that a row stands for, where that is not one.
WEIGHT = "calls"
# The first or last day is cut short if this many arrivals were to be expected in the stretch that has none.
_CUT_SHORT = 20


def from_calls(records: Records, changes: list[Change], options: ReadOptions) -> Counts:
    """The counts of a log. An empty slot is zero, and so is an empty day unless the volume makes that implausible."""
    if records.frame["second"].max() == 0:
        return _daily_totals(records, options)
    interval = int(options.slot or SLOT)
    step = _PART if interval > _PART and interval % _PART == 0 else interval
    every_day = options.absent == "zero"
    dates, day = grid.distinct_days(records)
    dates = with_quiet_days(dates, np.bincount(day, _weights(records)).astype(float), options, every_day)
    if options.open is not None:
        records = _while_open(records, options)
    names, series = grid.distinct_series(records)
    day = np.searchsorted(dates.astype(np.int64), records.frame["day"].to_numpy())
    second = records.frame["second"].to_numpy()
    start = int(second.min() // interval * interval)
    parts = (min(int(second.max() // interval + 1) * interval, DAY) - start) // step
    shape = (len(names), len(dates), parts)
    limits.check(limits.CELLS, np.prod(shape, dtype=float), grid.SMALLER)
    cell = (series * len(dates) + day) * parts + ((second - start) // step).astype(np.int64)
    fine = np.bincount(cell, _weights(records), minlength=np.prod(shape)).reshape(shape).astype(np.float64)
    if not every_day:
        fine[outside_life(fine.sum(2))] = np.nan
    grid.blank_changes(fine, dates, start, step, changes)
    by_slot = fine.reshape(*shape[:2], -1, interval // step)
    if not every_day:
        _blank_cut_ends(by_slot, dates, start, interval)
    order = np.lexsort((second, cell))
    calls = records.frame.select("service", "wait", "abandoned")[order]
    log = CallLog(
        series=series[order],
        date=dates[day[order]],
        time=second[order],
        service=calls["service"].to_numpy(),
        wait=calls["wait"].to_numpy(),
        abandoned=calls["abandoned"].fill_null(False).to_numpy() if calls["abandoned"].count() else None,
    )
    finer = by_slot if step < interval else None
    return Counts(by_slot.sum(3), names, interval, start, dates, options.profile, _parts=finer, _log=log)


def _weights(records: Records) -> NDArray[np.float64] | None:
    return records.frame[WEIGHT].fill_null(1).to_numpy() if WEIGHT in records.frame.columns else None


def _daily_totals(records: Records, options: ReadOptions) -> Counts:
    """The totals of a log that has dates and no times."""
    totals = records.frame.group_by("series", "day", maintain_order=True).agg(
        pl.col("second", "offset", "file", "line").first(),
        count=pl.len().cast(pl.Float64),
        handle=pl.col("service").mean(),
        label=pl.lit(0, pl.UInt64),
    )
    totals = totals if totals["handle"].count() else totals.drop("handle")
    return grid.from_slots(replace(records, frame=totals), [], replace(options, absent="zero"))


def _while_open(records: Records, options: ReadOptions) -> Records:
    weekday = weekdays(records.frame["day"].to_numpy().astype("datetime64[D]"))
    inside = opening_minutes(options.open)[weekday, (records.frame["second"].to_numpy() // 60).astype(int)]
    if not inside.any():
        raise InputError(f"No arrival falls within --open {options.open}. If the times are in UTC, give --timezone.")
    if outside := int((~inside).sum()):
        notices.warn(
            f"--open left out {account.plural(outside, 'arrival')} of {len(inside):,}, outside the opening hours."
        )
        account.left_out(outside, "outside the opening hours")
    return records.keep(inside)


def _blank_cut_ends(by_slot: NDArray[np.float64], dates: NDArray[np.datetime64], start: int, interval: int) -> None:
    """Leave missing the slots before a log begins and after it ends, if it plainly does so in mid-day."""
    totals = np.nansum(by_slot, (0, 3))
    for day, order, verb in ((0, 1, "begins"), (len(dates) - 1, -1, "ends")):
        alike = weekdays(dates) == weekdays(dates)[day]
        alike[day] = False
        if not alike.any() or not totals[day].any():
            continue
        slots = np.arange(totals.shape[1])[::order]
        empty = slots[: (totals[day, slots] > 0).argmax()]
        # A holiday is quiet all day, so the other days are scaled to what this one has.
        usual = totals[alike].mean(0)
        level = min(totals[day].sum() / max(usual.sum() - usual[empty].sum(), 1), 1)
        if level * np.median(totals[alike][:, empty].sum(1)) >= _CUT_SHORT:
            by_slot[:, day, empty] = np.nan
            edge = units.clock(start + interval * (empty[-1] + (order > 0)))
            notices.inform(f"The log {verb} in mid-day on {dates[day]}, about {edge}; the rest of that day is missing.")
