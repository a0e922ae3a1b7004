"""A dated forecast's slots, where the history's own counts say too little about them."""

import numpy as np

from jaxstaff.tables.calendars import Dates
from jaxstaff.tables.counts import weekdays
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.forecast.window import Window
from jaxstaff.workflows.history.quiet import borrow_strength


def with_steadier_slots(mean: Floats, dates: Dates, window: Window, first: int) -> Floats:
    """The `mean` counts on `dates`, with the user's shape of daily totals, or with a quiet series' borrowed rates.

    Either is scaled by how the forecast's day compares with the usual one, from the window's day `first` on.
    """
    counts, ahead = window.counts, weekdays(dates)
    recent = window.observed(first, window.days, of=counts._expected)
    weekday = weekdays(window.dates[first : window.days])
    days = sums_by_day(~np.isnan(recent), weekday, 7)
    usual = ratio(sums_by_day(recent, weekday, 7), days, 0)
    level = ratio(mean.sum(2, keepdims=True), usual.sum(2, keepdims=True)[:, ahead], 1)
    if counts._expected is not None:
        return level * usual[:, ahead]
    given = None
    if counts._open is not None:
        shift = (counts.start - window.grid.start) // counts.interval
        given = np.zeros(usual.shape, bool)
        given[..., shift : shift + counts._open.shape[1]] = counts._open
        mean = mean * given[:, ahead]
    borrowed = borrow_strength(usual, days, given).means
    return np.where((borrowed != usual)[:, ahead], level * borrowed[:, ahead], mean)
