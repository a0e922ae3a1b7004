"""Drift: the part of the variation that lasts from one day to the next.

The models take days to be independent. Where the level or the shape of the day wanders over weeks, a history
understates how far later days will stray from its mean. The lasting part shows as covariance between days.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

# Neighbouring days share passing events, and days a week apart share an estimated mean.
_NEAREST, _FARTHEST = 2, 6
_STRETCHES = 4
_SIGNIFICANT = 3.0


def stretches(slots: int) -> np.ndarray:
    """The (slots, stretches) matrix that sums a day into a few parts, so that a change of shape shows too."""
    return np.eye(_STRETCHES)[np.arange(slots) * _STRETCHES // slots]


def drift(
    totals: Float[Array, "days stretches"],
    expected: Float[Array, "days stretches"],
    dates: Int[Array, " days"],
    weights: Float[Array, " days"] | None = None,
) -> Float[Array, ""]:
    """The variance, relative to the squared load, that a plan adds for drift. `dates` are ascending day numbers.

    The covariance is shrunk by its own standard error, and is 0 unless it is significant.
    """
    weights = jnp.ones(len(dates), totals.dtype) if weights is None else weights
    scale = jnp.where(expected > 0, jnp.sqrt(jnp.where(expected > 0, expected, 1)), 0)
    residual = (totals - expected) / jnp.where(scale > 0, scale, 1)
    shared = noise = exposure = jnp.zeros((), totals.dtype)
    for step in range(1, min(_FARTHEST + 1, len(dates))):
        gap = dates[step:] - dates[:-step]
        pair = weights[step:] * weights[:-step] * ((gap >= _NEAREST) & (gap <= _FARTHEST))
        product = (residual[step:] * residual[:-step]).sum(1)
        shared, noise = shared + pair @ product, noise + pair @ product**2
        exposure += pair @ (scale[step:] * scale[:-step]).sum(1)
    significant = (shared > 0) & (shared**2 > _SIGNIFICANT**2 * noise)
    shared, exposure = jnp.where(significant, shared, 1), jnp.where(significant, exposure, 1)
    return jnp.where(significant, (shared - _SIGNIFICANT**2 * noise / shared) / exposure, 0)
