"""The moving-average model's fit: least squares on the covariance matrix, for each number of lags I."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

_GRID = np.linspace(0, 1, 17)
_ZOOMS = 7
LEAST_DECAY = 1e-3
# A further lag must win this share of Poisson's squared error. The paper leaves "significant" to the eye.
_WORTHWHILE = 0.01


class Gains(NamedTuple):
    """The paper's table: for each I from 0, the best a and Var W, and the squared error left.

    Attributes:
        error: the mean squared error over all entries of the covariance matrix.
        gain: the share of the Poisson model's error that is removed.
    """

    decay: Float[Array, " lags+1"]
    variance: Float[Array, " lags+1"]
    error: Float[Array, " lags+1"]
    gain: Float[Array, " lags+1"]

    @property
    def choice(self) -> Int[Array, ""]:
        """The fewest lags whose gain is within a point of the best."""
        return jnp.argmax(self.gain >= self.gain.max() - _WORTHWHILE)


def moving_average_gains(
    means: Float[Array, "*profiles slots"],
    covariance: Float[Array, "*profiles slots slots"],
    weights: Float[Array, "*profiles slots slots"] | None = None,
    *,
    lags: int | None = None,
    wrap: bool = False,
) -> Gains:
    """Fit a and Var W to the counts' `covariance` for I = 0 to `lags`, by default (slots − 1)/2.

    `weights` say how many days stand behind each entry. `wrap` counts lags round the day, as the paper does.
    The result is differentiable in the means and the covariance.

    Args:
        means: the mean count in each slot.
        covariance: that of the counts, between every two slots.
        weights: the days behind each entry. Default: all count alike.
        lags: the most lags to try.
        wrap: whether the last slot is next to the first.
    """
    means, covariance = jnp.asarray(means), jnp.asarray(covariance)
    slots = means.shape[-1]
    room = (slots - 1) // 2 + 1 if lags is None else lags + 1
    weights = jnp.ones_like(covariance) if weights is None else weights
    excess = covariance - means[..., None] * jnp.eye(slots, dtype=means.dtype).reshape(
        *(1,) * (means.ndim - 1), slots, slots
    )
    shape = means[..., :, None] * means[..., None, :]
    lag = np.abs(np.subtract.outer(np.arange(slots), np.arange(slots)))
    lag = np.minimum(lag, slots - lag) if wrap else lag

    def by_lag(terms: Array) -> Array:
        return jax.ops.segment_sum((weights * terms).reshape(-1, slots * slots).sum(0), lag.ravel(), room)

    # The model is linear in Var W, which leaves a search over a alone.
    match, norm = by_lag(excess * shape), by_lag(shape * shape)
    k = jnp.arange(room)

    def best_at(decay: Array, lags: Array) -> tuple[Array, Array]:
        """The fall in squared error, and the Var W that gives it."""
        c = jnp.where(k <= lags, jnp.exp(k * jnp.log(decay)), 0)
        # For geometric weights Σₗ cₗcₗ₊ₖ = cₖ Σ c², summed to I − k.
        unit = c * jnp.cumsum(c * c)[jnp.maximum(lags - k, 0)] / c.sum() ** 2
        variance = jnp.maximum(unit @ match, 0) / jnp.maximum(unit**2 @ norm, jnp.finfo(c.dtype).tiny ** 0.25)
        return variance * (unit @ match), variance

    def fit(lags: Array) -> tuple[Array, Array, Array]:
        def fall(decay: Array) -> Array:
            return best_at(decay, lags)[0]

        def zoom(_: Array, ends: Array) -> Array:
            points = ends[0] + (ends[1] - ends[0]) * jnp.asarray(_GRID, ends.dtype)
            top = jnp.argmax(lax.stop_gradient(jax.vmap(fall)(points)))
            return points[jnp.clip(top + jnp.array([-1, 1]), 0, len(_GRID) - 1)]

        low, high = lax.fori_loop(0, _ZOOMS, zoom, jnp.array([LEAST_DECAY, 1], means.dtype))
        decay = jnp.where((high >= 1) | (lags == 0), 1, jnp.where(low <= LEAST_DECAY, low, (low + high) / 2))
        # One Newton step polishes an inner optimum, and carries its derivative.
        slope, bend = jax.jvp(jax.grad(fall), (decay,), (jnp.ones_like(decay),))
        inner = (decay > LEAST_DECAY) & (decay < 1) & (jnp.abs(slope) < -1e-3 * bend)
        decay -= jnp.where(inner, slope / lax.stop_gradient(jnp.where(inner, bend, 1)), 0)
        return decay, *best_at(decay, lags)

    decay, fall, variance = jax.vmap(fit)(k)
    poisson = (weights * excess**2).sum()
    return Gains(
        decay, variance, jnp.maximum(poisson - fall, 0) / weights.sum(), fall / jnp.where(poisson > 0, poisson, 1)
    )
