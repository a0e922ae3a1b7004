"""A history as one count a period, for the models that take periods to be independent."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import open_history
from jaxstaff.tables.grid import resample
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.history.arranging import day_numbers

FEWEST_PERIODS = 8
_LAGS, _SIGNIFICANT = 7, 0.01


def whole_history(data: Any, reading: dict[str, Any]) -> Counts:
    """The counts in `data`, which may be daily totals."""
    counts, _ = open_history(data, reading if isinstance(data, Counts) else reading | {"daily": True}, None)
    if counts is None:
        raise InputError("This command reads a history whole, and this one is too large; give it fewer series.")
    if ((counts.values < 0) | np.isinf(counts.values)).any():
        raise InputError("A count is negative or infinite.")
    return counts


def by_period(counts: Counts, per: float) -> Floats:
    """Arrivals in consecutive periods of `per` seconds, of shape (series, periods). A partial one is NaN."""
    if per < units.DAY:
        if per % counts.interval or units.DAY % per:
            raise InputError(
                f"--per must divide a day and be a multiple of the data's {units.spell(counts.interval)} slots."
            )
        values = (counts if per == counts.interval else resample(counts, int(per))).values
        return values.reshape(len(values), -1)
    length = units.whole(per / units.DAY, "--per in days", 1)
    # A slot that a series never has is closed, and does not make its days partial.
    totals = np.where(np.isnan(counts.values).all(1, keepdims=True), 0, counts.values).sum(2)
    totals[np.isnan(counts.values).all(2)] = np.nan
    if length == 1:
        return totals
    block = (day_numbers(counts) - day_numbers(counts)[0]) // length
    firsts, sizes = np.flatnonzero(np.diff(block, prepend=-1)), np.unique_counts(block).counts
    return np.where(sizes == sizes.max(), np.add.reduceat(totals, firsts, 1), np.nan)


def moments(values: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """The mean, the variance and the number of the values along the second axis, without NaN."""
    count = (~np.isnan(values)).sum(1)
    mean = ratio(np.nansum(values, 1), count)
    return mean, ratio(np.nansum((values - mean[:, None]) ** 2, 1), count - 1), count


def warn_if_correlated(values: Floats, series: tuple[str, ...], consequence: str) -> None:
    """The Ljung-Box test on each series of `values`, of shape (series, periods)."""
    # SciPy is slow to import, and a plan does not need it.
    from scipy.special import chdtrc

    mean, _, count = moments(values)
    centred, lags = np.nan_to_num(values - mean[:, None]), np.arange(1, max(min(_LAGS, values.shape[1] // 4), 1) + 1)
    found = np.stack([ratio((centred[:, lag:] * centred[:, :-lag]).sum(1), (centred**2).sum(1), 0) for lag in lags], 1)
    statistic = count * (count + 2) * (found**2 / np.maximum(count[:, None] - lags, 1)).sum(1)
    if len(rows := np.flatnonzero(chdtrc(len(lags), statistic) < _SIGNIFICANT)):
        lag = np.abs(found[rows[0]]).argmax()
        notices.warn(
            f"The periods of series {notices.some([series[row] for row in rows])} are correlated "
            f"({found[rows[0], lag]:.2f} "
            f"at lag {lags[lag]}), and the model assumes that they are not. {consequence}"
        )
