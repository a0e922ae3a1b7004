"""How a history varies about its slot means: Taylor's law, dispersion and correlation, for all series at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio, sums_by_day
from jaxstaff.workflows.base.grid import Grid

# An index that grows by more than this factor when its window doubles has not levelled off.
_STILL_GROWING = 1.2


class Variation(NamedTuple):
    """A history about its means. The first three have the shape (series, plan days, slots).

    Attributes:
        residuals: count less mean, scaled to undo the mean's fit to it. NaN where there is none.
        expected: the mean of each of the history's slots.
    """

    means: Floats
    variances: Floats
    observed: Floats
    residuals: Floats
    expected: Floats


def variation_of(counts: Counts) -> Variation:
    """The slot means and variances, and the residuals. An invalid count is treated as missing."""
    grid = Grid.of(counts)
    day, days = grid.day_of(counts.dates, counts.values.shape[1]), len(grid.days)
    values = np.where(np.isfinite(counts.values) & (counts.values >= 0), counts.values, np.nan)
    observed = sums_by_day(~np.isnan(values), day, days)
    means = ratio(sums_by_day(values, day, days), observed, 0)
    unbias = np.sqrt(np.where(means > 0, ratio(observed, observed - 1), np.nan))
    residuals = (values - means[:, day]) * unbias[:, day]
    variances = ratio(sums_by_day(residuals**2, day, days), observed * ~np.isnan(unbias))
    return Variation(means, variances, observed, residuals, means[:, day])


def taylor_law(variation: Variation) -> dict[str, Floats]:
    """The regression log variance = log c + (1 + α) log mean, over the slots."""
    used = (variation.means > 0) & (variation.variances > 0)
    n = used.sum((1, 2)).astype(float)
    x, y = (np.log(np.where(used, values, 1)) for values in (variation.means, variation.variances))
    middle = [ratio(values.sum((1, 2)), n, 0) for values in (x, y)]
    x, y = ((values - mean[:, None, None]) * used for values, mean in zip((x, y), middle, strict=True))
    xx, xy, yy = ((a * b).sum((1, 2)) for a, b in ((x, x), (x, y), (y, y)))
    slope = ratio(xy, xx * (n > 2) * (xx > 1e-12))
    return {
        "taylor_alpha": slope - 1,
        "taylor_alpha_se": np.sqrt(ratio(np.maximum(yy - slope * xy, 0), xx * (n - 2))),
        "taylor_c": np.exp(np.minimum(middle[1] - slope * middle[0], 700)),
        "taylor_r2": ratio(slope * xy, yy),
    }


def dispersion_test(variation: Variation) -> dict[str, Floats]:
    """Fisher's test: under Poisson arrivals, Σ(count − mean)²/mean is chi-square."""
    # SciPy is slow to import, and a plan does not need it.
    from scipy.special import chdtrc

    freedom = np.where(np.isnan(variation.variances), 0, variation.observed - 1)
    statistic, total = np.nansum(freedom * ratio(variation.variances, variation.means), (1, 2)), freedom.sum((1, 2))
    return {
        "dispersion_index": ratio(statistic, total),
        "overdispersion_p": np.where(total > 0, chdtrc(total, statistic), np.nan),
    }


def dispersion_by_window(variation: Variation, windows: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Variance over mean of the arrivals in each number of consecutive slots, and its standard error.

    Both have the shape (series, windows).
    """
    known = ~np.isnan(variation.residuals)
    running = [
        np.pad(np.cumsum(part, 2), ((0, 0), (0, 0), (1, 0)))
        for part in (np.nan_to_num(variation.residuals), variation.expected * known)
    ]
    found = []
    for window in windows:
        excess, expected = (sums[..., window:] - sums[..., :-window] for sums in running)
        squares, exposure = (excess**2).sum(2), expected.sum(2)
        index = ratio(squares.sum(1), exposure.sum(1))
        found.append((index, ratio(np.sqrt(((squares - index[:, None] * exposure) ** 2).sum(1)), exposure.sum(1))))
    return tuple(np.stack(part, 1) for part in zip(*found, strict=True))  # type: ignore[return-value]


def variability(variation: Variation, window: int) -> tuple[Floats, NDArray[np.bool_]]:
    """The variability parameter c², as the index of dispersion over `window` slots, and whether it diverges there."""
    slots = variation.means.shape[2]
    longer = min(2 * window, slots)
    index, error = dispersion_by_window(variation, np.array([min(window, slots), max(longer // 2, 1), longer]))
    return index[:, 0], index[:, 2] - np.hypot(error[:, 1], error[:, 2]) > _STILL_GROWING * index[:, 1]


def correlation_by_lag(variation: Variation, lags: int) -> Floats:
    """The pooled correlation of Pearson residuals at lags 1 to `lags`, of shape (series, lags)."""
    z = variation.residuals / np.sqrt(np.where(variation.expected > 0, variation.expected, 1))
    known, z = ~np.isnan(z), np.nan_to_num(z)
    found = np.empty((len(z), lags))
    for lag in range(1, lags + 1):
        early, late = z[..., :-lag] * known[..., lag:], z[..., lag:] * known[..., :-lag]
        found[:, lag - 1] = ratio((early * late).sum((1, 2)), np.sqrt((early**2).sum((1, 2)) * (late**2).sum((1, 2))))
    return found
