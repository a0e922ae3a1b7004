"""The arrival models of a dated forecast, which are fitted about its moving mean."""

import numpy as np

from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.fit.estimation import fit_part
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.forecast.window import Window

# Three working weeks.
FEWEST_DAYS = 19


def fit_about(window: Window, counts: Floats, moving_mean: Floats, method: FitMethod) -> Fit:
    """The fit of `counts`, the whole weeks before a window's origin, less all that their `moving_mean` explains.

    A series that is invalid, has too few days or has no arrivals gets the status that says so.
    """
    grid, dates = window.grid, window.dates[window.days - counts.shape[1] : window.days]
    values = steadied(counts, moving_mean)
    seen = np.isfinite(counts).sum(2) > 0
    values[len(dates) - seen.argmax(1) < FEWEST_DAYS] = np.nan
    values[seen.any(1) & ~(counts > 0).any((1, 2))] = 0
    values[window.invalid] = -1
    steady = Counts(
        values, window.counts.series, grid.interval, grid.start, dates, "weekday", _shaped=window.counts._shaped
    )
    return fit_part(steady, method, window.local)


def steadied(counts: Floats, moving_mean: Floats) -> Floats:
    """A history with a repeating week as its mean, and with the Pearson residuals of `counts` about `moving_mean`."""
    weekly = (len(counts), -1, 7, counts.shape[2])
    used = ~np.isnan(counts + moving_mean).reshape(weekly)
    found, expected = (np.where(used, values.reshape(weekly), 0) for values in (counts, moving_mean))
    usual = ratio((found + expected).sum(1, keepdims=True) / 2, used.sum(1, keepdims=True), 0)
    # A slot that never had an arrival is closed, as in any fit.
    usual *= found.any(1, keepdims=True)
    scale = np.sqrt(ratio(usual, np.maximum(expected, usual / 2), 0))
    return np.where(used, np.maximum(usual + (found - expected) * scale, 0), np.nan).reshape(counts.shape)
