"""Drift: the part of the variation that lasts from one day to the next.

The models take days to be independent. Where the level or the shape of the day wanders over weeks, a history
understates how far later days will stray from its mean. The lasting part shows as covariance between days.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxstaff.numerics.special import safe_sqrt

# Neighbouring days share passing events, and days a week apart share an estimated mean.
_NEAREST, _FARTHEST = 2, 6
_STRETCHES = 4
_SIGNIFICANT = 3.0


class Calendar(NamedTuple):
    """A history's days, in order: each one's profile, its place among that profile's days, and its number.

    A place past the end is padding.
    """

    profile: Int[Array, " days"]
    place: Int[Array, " days"]
    number: Int[Array, " days"]


def drift(
    counts: Float[Array, "profiles repeats slots"],
    means: Float[Array, "profiles slots"],
    calendar: Calendar,
    weights: Float[Array, " days"] | None = None,
    *,
    day_length: Int[Array, ""] | None = None,
) -> Float[Array, ""]:
    """The variance, relative to the squared load, that a plan adds for drift.

    The covariance is shrunk by its own standard error, and is 0 unless it is significant. Slots from
    `day_length` on are padding.
    """
    slots, days = counts.shape[2], len(calendar.number)
    # Each day is summed into a few stretches, so that a change of shape shows too.
    stretch = jnp.arange(slots) * _STRETCHES // (slots if day_length is None else day_length)
    parts = (stretch[:, None] == jnp.arange(_STRETCHES)[None]).astype(counts.dtype)

    def by_stretch(values: Array) -> Array:
        totals = jnp.matmul(jnp.where(jnp.isnan(counts), 0, values), parts, precision="highest")
        return totals.at[calendar.profile, calendar.place].get(mode="fill", fill_value=0).T

    def later(values: Array) -> Array:
        """The values of each of the next days, on a new first axis."""
        padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, _FARTHEST)])
        return jnp.stack([padded[..., step : step + days] for step in range(1, _FARTHEST + 1)])

    scale = safe_sqrt(by_stretch(means[:, None]))
    residual = by_stretch(counts - means[:, None]) / jnp.where(scale > 0, scale, 1)
    gap = later(calendar.number) - calendar.number[None]
    pair = ((gap >= _NEAREST) & (gap <= _FARTHEST)).astype(counts.dtype)
    if weights is not None:
        pair *= later(weights) * weights[None]
    product = (later(residual) * residual[None]).sum(1)
    shared, noise = (pair * product).sum(), (pair * product**2).sum()
    exposure = (pair * (later(scale) * scale[None]).sum(1)).sum()
    significant = (shared > 0) & (shared**2 > _SIGNIFICANT**2 * noise)
    shared, exposure = jnp.where(significant, shared, 1), jnp.where(significant, exposure, 1)
    return jnp.where(significant, (shared - _SIGNIFICANT**2 * noise / shared) / exposure, 0)
