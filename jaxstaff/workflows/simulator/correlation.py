"""How far the series are busy together, estimated from their past days.

Poisson's noise is independent between series, so the products of two series' residuals measure only what their rates
share. Each correlation is the one under which `simulation.joint` gives the products that were seen.
"""

from typing import NamedTuple

import numpy as np

from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.forecast.past_days import PastDays

# A residual counts for at most this many standard deviations, so that one storm does not settle the matter.
_FARTHEST = 5.0


class Correlation(NamedTuple):
    """Matrices over the series.

    Attributes:
        within: of the noise that moves each one's rate about its mean.
        daily: of the days' levels. A forecast's errors and the drift are given this one.
    """

    within: Floats
    daily: Floats


def root_of(matrix: Floats) -> Floats:
    """The symmetric square root, with any negative eigenvalues taken as 0."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def model_variance(spread: Floats, roots: Floats) -> Floats:
    """The relative variance that the models give each slot's rate. The arguments are as in `JointDays`."""
    return spread**2 * (_by_slot(roots, spread.shape[2]) ** 2).sum(2)[:, None]


def _by_slot(roots: Floats, slots: int) -> Floats:
    """What each step's noise adds to the mean deviation over each slot."""
    return roots.reshape(len(roots), slots, -1, roots.shape[2]).mean(2)


def correlation_of(past: PastDays, spread: Floats, roots: Floats) -> Correlation:
    """The correlations of `past`. `spread` is each model's on those days, and `roots` are as in `JointDays`."""
    by_slot, known = _by_slot(roots, spread.shape[2]), ~np.isnan(past.residuals)
    # The covariance of two series' deviations, if they had one noise.
    shared = np.einsum("ask,bsk->abs", by_slot, by_slot)
    widened = 1 + 1 / np.maximum(past.observed, 1)
    moving, lasting = past.expected * spread * np.sqrt(widened), past.expected * np.sqrt(past.level)
    deviation = np.sqrt(past.expected * widened + moving**2 * np.einsum("aas->as", shared)[:, None] + lasting**2)
    weight = ratio(known * np.sqrt(past.trust)[..., None], deviation, 0)
    residuals = np.clip(np.nan_to_num(past.residuals), -_FARTHEST * deviation, _FARTHEST * deviation)
    daily = _daily(residuals, past.expected * widened * known, past.trust)

    def products(values: Floats) -> Floats:
        return np.einsum("ads,bds->abd", values * weight, values * weight)

    seen = products(residuals) - daily[..., None] * products(lasting)
    possible = np.einsum("ads,bds,abs->abd", moving * weight, moving * weight, shared)
    return Correlation(_estimate(seen, possible), daily)


def _daily(residuals: Floats, noise: Floats, trust: Floats) -> Floats:
    """The correlation of the days' totals, beyond the variance `noise` that chance gives each count."""
    totals = ratio(residuals.sum(2) * np.sqrt(trust), np.sqrt(noise.sum(2)), 0)
    counted = (noise.sum(2) > 0) * np.sqrt(trust)
    excess = np.maximum(ratio((totals**2).sum(1), (counted**2).sum(1), 0) - 1, 0)
    size = counted * np.sqrt(excess)[:, None]
    return _estimate(totals[:, None] * totals[None], size[:, None] * size[None])


def _estimate(seen: Floats, possible: Floats) -> Floats:
    """The correlation matrix near the ratio of two sums over the days, on the last axis.

    A ratio is shrunk by its own variance, so a series with next to no variation of its own disturbs no other.
    """
    top, bottom = seen.sum(2), possible.sum(2)
    error = ((seen - np.clip(ratio(top, bottom, 0), -1, 1)[..., None] * possible) ** 2).sum(2)
    found = np.clip(ratio(top * bottom, bottom**2 + error, 0), -1, 1)
    np.fill_diagonal(found, 1)
    root = root_of(found)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T
