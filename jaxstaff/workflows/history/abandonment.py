"""How many of a call log's arrivals abandoned, and so how many of them were retries."""

import numpy as np

from jaxstaff.tables.counts import Counts
from jaxstaff.tables.summary import sums_by_slot
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.base.grid import Grid

# A slot's own share counts beside that of its time of day, and that beside the series', as its arrivals do beside this.
_POOLED_CALLS = 50.0
# For dates, a past day's weight halves in this many days.
_HALF_LIFE = 28


def abandoned_in(history: Counts) -> Floats | None:
    """The calls that abandoned, by the slot of their arrival. None unless the history is a log with outcomes."""
    log = history._log
    return None if log is None or log.abandoned is None else sums_by_slot(history, log.abandoned)


def usual_abandonment(history: Counts, grid: Grid) -> Floats | None:
    """The share that abandoned at each weekday and time of `grid`, of shape (series, days, slots)."""
    if (abandoned := abandoned_in(history)) is None:
        return None
    assert history.dates is not None
    ages = (history.dates[-1] - history.dates).astype(np.int64)
    weights = 0.5 ** (ages / _HALF_LIFE * (not grid.periodic))[:, None] * ~np.isnan(history.values)
    week = Grid(grid.interval, grid.start, grid.slots, tuple(dict.fromkeys(grid.days)))
    day = week.day_of(history.dates, len(ages))
    left, came = (weights * np.nan_to_num(calls) for calls in (abandoned, history.values))
    share = ratio(left.sum((1, 2), keepdims=True), came.sum((1, 2), keepdims=True), 0)
    share = (left.sum(1, keepdims=True) + _POOLED_CALLS * share) / (came.sum(1, keepdims=True) + _POOLED_CALLS)
    left, came = (sums_by_day(calls, day, len(week.days)) for calls in (left, came))
    share = (left + _POOLED_CALLS * share) / (came + _POOLED_CALLS)
    return share[:, [week.days.index(name) for name in grid.days]]
