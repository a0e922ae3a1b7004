"""A history as a planner checks it: a few lines on what was read, and the tidy counts."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.tables.counts import Counts, weekdays


def account_lines(counts: Counts) -> list[tuple[str, str]]:
    """The account of a history, as pairs of a heading and a text."""
    lines = []
    if (account := counts._account) is not None:
        lines.append(("Rows in", f"{account.rows:,}"))
        reasons = [f"{rows:,} as {reason}" for reason, rows in account.left_out.items()]
        lines.append(("Rows left out", "; ".join(reasons) or "none"))
    arrivals = f"{np.nansum(counts.values, dtype=np.float64):,.0f}"
    if counts._log is not None and counts._log.abandoned is not None:
        arrivals += f", of which {counts._log.abandoned.sum():,} abandoned"
    series, days, slots = counts.values.shape
    span = "" if counts.dates is None else f", from {counts.dates[0]} to {counts.dates[-1]}"
    hours = f"{units.clock(counts.start)} to {units.clock(counts.start + slots * counts.interval)}"
    gaps = missing_slots(counts)
    handle = mean_handle_time(counts)
    return [
        *lines,
        ("Arrivals", arrivals),
        ("Series", f"{series:,} ({notices.some(counts.series, 8)})"),
        ("Days", f"{days:,}{span}"),
        ("Slots", f"{slots} a day of {units.spell(counts.interval)}, {hours}" + f"; {gaps:,} missing" * bool(gaps)),
        ("Handle time", "none in the data" if np.isnan(handle) else f"{round(handle, 1):g} s on average"),
    ]


def missing_slots(counts: Counts) -> int:
    """The slots without a count on days that have others."""
    missing = np.isnan(counts.values)
    if not missing.any():
        return 0
    return int((missing & ~missing.all(2, keepdims=True) & _is_open(counts)).sum())


def mean_handle_time(counts: Counts) -> float:
    """The mean over all series, in seconds; NaN if the history has none."""
    work, calls = _work(counts)
    return float(work.sum() / calls.sum()) if calls.any() else np.nan


def tidy(counts: Counts) -> pl.DataFrame:
    """One row for each series, day and open slot. A missing count is null."""
    series, day, slot = np.indices(counts.values.shape, np.uint32).reshape(3, -1)
    starts = [units.clock(counts.start + counts.interval * place) for place in range(counts.values.shape[2])]
    columns = {"series": pl.Series(counts.series, dtype=pl.String).gather(series)}
    if counts.dates is None:
        columns["day"] = pl.Series(day + 1)
    else:
        columns["date"] = pl.Series(counts.dates).gather(day)
        columns["day"] = pl.Series(units.WEEKDAYS).gather(weekdays(counts.dates)).gather(day)
    columns["start"] = pl.Series(starts).gather(slot)
    arrivals = pl.Series(counts.values.ravel()).fill_nan(None)
    columns["arrivals"] = arrivals.cast(pl.Int64) if (arrivals % 1 == 0).all() else arrivals
    work, calls = _work(counts)
    if calls.any():
        columns["avg_handle_s"] = (pl.Series(work.ravel()) / pl.Series(calls.ravel())).fill_nan(None)
    if counts._log is not None and counts._log.abandoned is not None:
        columns["abandoned"] = pl.Series(sums_by_slot(counts, counts._log.abandoned).ravel()).cast(pl.Int64)
    return pl.DataFrame(columns).filter(np.broadcast_to(_is_open(counts), counts.values.shape).ravel())


def _is_open(counts: Counts) -> NDArray[np.bool_]:
    return np.ones(1, bool) if counts._open is None or counts.dates is None else counts._open[weekdays(counts.dates)]


def _work(counts: Counts) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """The seconds of work in each slot, and the calls whose handle time is known."""
    if counts._log is not None:
        service = counts._log.service
        return sums_by_slot(counts, np.nan_to_num(service)), sums_by_slot(counts, ~np.isnan(service))
    if counts._handle_time is None:
        return np.zeros(1), np.zeros(1)
    calls = np.nan_to_num(counts.values) * ~np.isnan(counts._handle_time)
    return calls * np.nan_to_num(counts._handle_time), calls


def sums_by_slot(counts: Counts, weights: NDArray[np.floating] | NDArray[np.bool_]) -> NDArray[np.floating]:
    """The sums over each slot's calls."""
    sums = np.bincount(slots_of_calls(counts), weights, counts.values.size)
    return sums.reshape(counts.values.shape).astype(float)


def slots_of_calls(counts: Counts) -> NDArray[np.intp]:
    """Each call's place in the flattened values."""
    assert counts._log is not None and counts.dates is not None
    slot = ((counts._log.time - counts.start) // counts.interval).astype(int)
    place = (counts._log.series, np.searchsorted(counts.dates, counts._log.date), slot)
    return np.ravel_multi_index(place, counts.values.shape)
