"""Each day's volume against that of its weekday: the days that are far quieter, and a trend."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.history.arranging import day_numbers
from jaxstaff.workflows.history.unusual import median

# A day is quiet this many robust deviations, and this share, below its usual total.
_DEVIATIONS, _SHARE = 4.5, 0.1
# A trend counts at this many standard errors, if it has carried the volume this share from its mean.
_TREND_ERRORS, _TREND_SHARE = 3.5, 0.04
_FEWEST_DAYS = 14


class Levels(NamedTuple):
    """Arrays of shape (series, history days).

    Attributes:
        total: the day's arrivals; NaN if it has no data.
        usual: the median of its weekday, over the slots that it has.
        quiet: whether it is too far below that for chance, as a holiday or an outage is.
    """

    total: Floats
    usual: Floats
    quiet: NDArray[np.bool_]


def levels_of(history: Counts) -> Levels:
    """The level of each day. A series with an invalid count has none."""
    grid, values = Grid.of(history), history.values
    day, days = grid.day_of(history.dates, values.shape[1]), len(grid.days)
    total, expected = (np.zeros(values.shape[:2]) for _ in range(2))
    valid = np.ones(len(values), bool)
    for place in range(days):
        own = values[:, day == place]
        missing = np.isnan(own)
        np.copyto(own, 0, where=missing)
        valid &= (own.min((1, 2), initial=0) == 0) & np.isfinite(own.max((1, 2), initial=0))
        own[~valid] = 0
        means = ratio(own.sum(1), own.shape[1] - missing.sum(1), 0)
        total[:, day == place], expected[:, day == place] = own.sum(2), np.einsum("sdk,sk->sd", ~missing, means)
    expected[~valid] = 0
    total = np.where(expected > 0, total, np.nan)
    level = ratio(total, expected)
    usual = expected * np.concatenate([median(level[:, day == place]) for place in range(days)], 1)[:, day]
    # On the square-root scale Poisson noise has the deviation ½. Few days sit too close to their own median.
    gap = np.sqrt(total) - np.sqrt(usual)
    deviation = np.maximum(1.4826 * (1 + 3 / np.bincount(day).min()) * median(np.abs(gap)), 0.5)
    return Levels(total, usual, (gap < -_DEVIATIONS * deviation) & (total < (1 - _SHARE) * usual))


def trend_of(history: Counts) -> Floats:
    """How far above its mean a straight line puts each series' last day, as a share; 0 if chance would explain it."""
    levels = levels_of(history)
    weight = np.where(levels.quiet, 0, np.nan_to_num(levels.usual) * ~np.isnan(levels.total))
    days = (weight > 0).sum(1)

    def mean(values: Floats) -> Floats:
        return ratio((weight * values).sum(1), weight.sum(1), 0)

    time, level = day_numbers(history)[None].astype(float), np.nan_to_num(ratio(levels.total, levels.usual, 0))
    time, level = time - mean(time)[:, None], ratio(level, mean(level)[:, None], 1) - 1
    slope = ratio(mean(time * level), mean(time**2), 0)
    error = np.sqrt(ratio(mean((level - slope[:, None] * time) ** 2), mean(time**2) * (days - 2), 0))
    reached = slope * np.where(weight > 0, time, 0).max(1)
    clear = (days >= _FEWEST_DAYS) & (np.abs(slope) > _TREND_ERRORS * error) & (np.abs(reached) > _TREND_SHARE)
    return np.where(clear, reached, 0)
