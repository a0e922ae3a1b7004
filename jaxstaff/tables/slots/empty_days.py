"""Days without a row. They had no arrivals, unless the volume around them makes that implausible."""

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.tables.account import plural
from jaxstaff.tables.calendars import Dates, kept_days
from jaxstaff.tables.counts import ONE_DAY, weekdays
from jaxstaff.tables.options import ReadOptions
from jaxstaff.tables.slots.opening import opening_minutes

# A day that usually has this many arrivals is empty by chance about once in a thousand.
BUSY_DAY = 7
_UNLIKELY = 1e-3
# A weekday is closed if this many arrivals were to be expected on it and none came. It takes fewer for a weekend.
_CLOSED_WEEKDAY, _CLOSED_WEEKEND = 6, 3


def with_quiet_days(dates: Dates, totals: NDArray[np.number], options: ReadOptions, every: bool = False) -> Dates:
    """The `dates` that have rows, and the days between them that count as zeros.

    Args:
        dates: the ascending dates that have rows.
        totals: the arrivals on each.
        options: the days that these leave out are not filled in.
        every: whether the user has said that all empty days are zeros, so that only closed weekdays are not.
    """
    span = np.arange(dates[0], dates[-1] + ONE_DAY)
    if len(span) == len(dates):
        return dates
    with notices.holding():
        span = span[kept_days(span, options)]
    arrivals = np.zeros(len(span))
    arrivals[np.searchsorted(span, dates)] = totals
    empty, weekday = ~np.isin(span, dates), weekdays(span)
    missing = np.zeros(len(span), bool) if every else _long_gaps(empty)
    if options.open is None:
        closed = _closed_weekdays(arrivals[~missing], weekday[~missing])[weekday] & empty
    else:
        closed = ~opening_minutes(options.open).max(1)[weekday] & empty
    if not every:
        counted = ~missing & ~closed
        usual = np.bincount(weekday, arrivals, 7) / np.maximum(np.bincount(weekday, counted, 7), 1)
        # A weekday that is seen only when empty is judged by the others.
        usual = np.where(usual > 0, usual, 0 if options.open else arrivals[counted].mean())
        missing |= empty & (usual[weekday] >= BUSY_DAY)
    missing &= ~closed
    if (zeros := empty & ~missing & ~closed).any():
        notices.inform(f"{plural(zeros.sum(), 'day')} with no rows had no arrivals, and count as zeros.")
    if missing.any():
        notices.inform(
            f"{plural(missing.sum(), 'day')} with no rows are missing, since the usual volume is too high for them to "
            f"be empty: {notices.some(list(span[missing]))}."
        )
    return span[~missing & ~closed]


def _long_gaps(empty: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The runs of empty days that are too long for chance, given how many of the other days are empty."""
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False))
    runs = sorted(zip(edges[::2], edges[1::2], strict=True), key=lambda run: run[0] - run[1])
    gaps = np.zeros(len(empty), bool)
    for first, end in runs:
        length = end - first
        others = len(empty) - gaps.sum() - length
        empty_share = (empty.sum() - gaps.sum() - length + 1) / (others + 2)
        if length < 7 or len(runs) * empty_share**length > _UNLIKELY:
            break
        gaps[first:end] = True
    return gaps


def _closed_weekdays(arrivals: NDArray[np.floating], weekday: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of the seven never have arrivals, though they should have had some by now if they were open."""
    never = np.bincount(weekday, arrivals, 7) == 0
    if never.all():
        return never
    expected = np.bincount(weekday, minlength=7) * arrivals[~never[weekday]].mean()
    closed = never & (expected >= _CLOSED_WEEKDAY)
    if never[5:].all() and expected[5:].sum() >= _CLOSED_WEEKEND:
        closed[5:] = True
    return closed


def outside_life(totals: NDArray[np.floating]) -> NDArray[np.bool_]:
    """The days before each series began or after it ended, given its arrivals of shape (series, days).

    The empty days at either end of a quiet series are no sign of that, and are zeros.
    """
    seen = totals > 0
    before, after = np.cumsum(seen, 1) == 0, np.cumsum(seen[:, ::-1], 1)[:, ::-1] == 0
    life = np.maximum((~before & ~after).sum(1, keepdims=True), 1)
    # The first day with arrivals is where the life begins, so it is no evidence of how often they come.
    active = np.maximum(seen.sum(1, keepdims=True) - 1, 0) / life
    busy = totals.sum(1, keepdims=True) / life >= BUSY_DAY * np.where(life > 1, 1, 3)

    def implausible(end: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return end & (busy | ((1 - active) ** end.sum(1, keepdims=True) < _UNLIKELY))

    return implausible(before) | implausible(after)
