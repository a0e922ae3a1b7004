"""Unusual days and outages. They are named, and never dropped."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.base.grid import Grid

# A day is unusual this many robust deviations, and this share, from its usual total.
_DEVIATIONS, _SHARE = 4.5, 0.1
# An outage is a run of slots below this share of their usual counts, which add up to this many.
_TRICKLE, _LOST = 0.1, 25.0
# A spike is one slot at this multiple of its usual count, and this many robust deviations above it.
_SURGE, _SURGE_DEVIATIONS = 3.0, 10.0
_FEWEST_DAYS = 3
_SHOWN = 12


def median(values: Floats) -> Floats:
    """The median along the second axis, without NaN; NaN where there are too few values."""
    ordered, count = np.sort(values, 1), (~np.isnan(values)).sum(1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(place, 0), 1) for place in ((count - 1) // 2, count // 2))
    return np.where(count >= _FEWEST_DAYS, (low + high) / 2, np.nan)


def unusual_days(counts: Counts) -> pl.DataFrame:
    """One row for each odd day of a series, with its `kind`: `outage`, `low`, `high` or `spike`."""
    grid = Grid.of(counts)
    values = np.where(np.isfinite(counts.values) & (counts.values >= 0), counts.values, np.nan)
    day = grid.day_of(counts.dates, values.shape[1])
    usual = np.concatenate([median(values[:, day == place]) for place in range(len(grid.days))], 1)[:, day]
    seen = ~np.isnan(values + usual)
    # The median of a day's total is not the sum of its slots' medians, least of all for low counts.
    total, expected = np.where(seen, values, 0).sum(2), np.where(seen, usual, 0).sum(2)
    level = ratio(total + 0.5, (expected + 0.5) * seen.any(2))
    expected = (expected + 0.5) * np.concatenate(
        [median(level[:, day == place]) for place in range(len(grid.days))], 1
    )[:, day]

    # On the square-root scale Poisson noise has the deviation ½. Few days sit too close to their own median.
    widen = 1.4826 * (1 + 3 / np.bincount(day).min())
    gap = np.sqrt(total) - np.sqrt(expected)
    score = gap / np.maximum(widen * median(np.abs(gap)), 0.5)
    odd = (np.abs(score) > _DEVIATIONS) & (np.abs(total - expected) > _SHARE * expected)
    above = np.sqrt(values) - np.sqrt(usual)
    spike = (values > _SURGE * usual) & (above > _SURGE_DEVIATIONS * np.maximum(widen * median(np.abs(above)), 0.5))
    outage = _outages(values, usual)

    kind = np.select([outage.any(2), odd & (gap < 0), odd, spike.any(2)], ["outage", "low", "high", "spike"], "")
    series, when = np.nonzero(kind != "")
    marked = np.where((kind == "outage")[..., None], outage, spike & (kind == "spike")[..., None])[series, when]
    hours = [
        f"{units.clock(grid.starts[row][0])}-{units.clock(grid.starts[row][-1] + grid.interval)}" if row.any() else None
        for row in marked
    ]
    return pl.DataFrame(
        {
            "series": pl.Series(counts.series).gather(series),
            "date": when if counts.dates is None else counts.dates[when],
            "kind": pl.Series(kind[series, when].tolist(), dtype=pl.String),
            "hours": pl.Series(hours, dtype=pl.String),
            "arrivals": total[series, when],
            "usual": expected[series, when],
        }
    ).fill_nan(None)


def _outages(values: Floats, usual: Floats) -> NDArray[np.bool_]:
    """The slots that lie in a run of near silence."""
    quiet = (values <= _TRICKLE * usual) & (usual > 0)
    lost = np.zeros(values.shape)
    for slot in range(values.shape[2]):
        lost[..., slot] = np.where(quiet[..., slot], lost[..., slot - 1] * (slot > 0) + usual[..., slot], 0)
    found = lost >= _LOST
    for slot in reversed(range(values.shape[2] - 1)):
        found[..., slot] |= found[..., slot + 1] & quiet[..., slot]
    return found


def advice(unusual: pl.DataFrame) -> str | None:
    """The unusual days in words, with the option that excludes them."""
    if unusual.is_empty():
        return None
    days = unusual.group_by("date").agg(pl.col("kind").first(), pl.len()).sort("len", "date", descending=[True, False])
    named = notices.some([f"{date} ({kind})" for date, kind, _ in days.iter_rows()], _SHOWN)
    remedy = "Set them to NaN to leave them out."
    if unusual["date"].dtype == pl.Date:
        listed = ",".join(map(str, days["date"].sort())) if len(days) <= 3 * _SHOWN else "FILE, with one date a line"
        remedy = f"If they will not recur, leave them out with --exclude {listed}"
    return f"Unusual days are kept in the fit ({len(days):,}): {named}. {remedy}"
