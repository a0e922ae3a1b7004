"""The moving-average model's fit: least squares on the covariance matrix, for each number of lags I."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.numerics.compiling import native
from jaxstaff.numerics.pytree import Carry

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
    fixed = lax.stop_gradient((match, norm))
    decay = native(lambda: _best_decays(*fixed))

    def slopes(decay: Array) -> Array:
        return jax.jvp(lambda decay: _best_at(decay, match, norm).fall, (decay,), (jnp.ones_like(decay),))[1]

    # One Newton step polishes an inner optimum, and carries its derivative.
    slope, bend = jax.jvp(slopes, (decay,), (jnp.ones_like(decay),))
    inner = (decay > LEAST_DECAY) & (decay < 1) & (jnp.abs(slope) < -1e-3 * bend)
    decay -= jnp.where(inner, slope / lax.stop_gradient(jnp.where(inner, bend, 1)), 0)
    # The error is the same at a and 1/a, so it is flat at 1, and rounding alone decides whether a search gets there.
    decay = jnp.where(decay > 1 - jnp.finfo(decay.dtype).eps ** 0.5, 1, decay)
    fall, variance = _best_at(decay, match, norm)
    poisson = (weights * excess**2).sum()
    return Gains(
        decay, variance, jnp.maximum(poisson - fall, 0) / weights.sum(), fall / jnp.where(poisson > 0, poisson, 1)
    )


class _Best(NamedTuple):
    """The fall in squared error, and the Var W that gives it."""

    fall: Float[Array, "*tries lags+1"]
    variance: Float[Array, "*tries lags+1"]


def _best_at(
    decay: Float[Array, "*tries lags+1"], match: Float[Array, " lags+1"], norm: Float[Array, " lags+1"]
) -> _Best:
    """The best fit for each I at its `decay`, given each lag's sums of data × shape and of shape².

    For weights aˡ, the covariance at lag k is aᵏ Σ a²ˡ over l ≤ I − k, so Horner's rule sums over the lags.
    """
    lags = lax.broadcasted_iota(jnp.int32, decay.shape, decay.ndim - 1)

    def add(sums: Carry, lag: Carry) -> tuple[Carry, None]:
        (total, squares, matched, normed), (k, match, norm) = sums, lag
        within = (k <= lags).astype(decay.dtype)
        squares = within + decay**2 * squares
        return (
            within + decay * total,
            squares,
            squares * match + decay * matched,
            squares**2 * norm + decay**2 * normed,
        ), None

    by_lag = (jnp.arange(len(match), dtype=jnp.int32), match, norm)
    (total, _, matched, normed), _ = lax.scan(add, (jnp.zeros_like(decay),) * 4, by_lag, reverse=True)
    matched, normed = matched / total**2, normed / total**4
    variance = jnp.maximum(matched, 0) / jnp.maximum(normed, jnp.finfo(decay.dtype).tiny ** 0.25)
    return _Best(variance * matched, variance)


def _best_decays(match: Float[Array, " lags+1"], norm: Float[Array, " lags+1"]) -> Float[Array, " lags+1"]:
    """The best a for each I, on grids that close in on it."""
    cells = len(_GRID) - 1

    def zoom(_: Array, ends: Carry) -> Carry:
        low, high = ends
        width = high - low
        points = low[None] + width[None] * jnp.asarray(_GRID, low.dtype)[:, None]
        top = jnp.argmax(_best_at(points, match, norm).fall, 0).astype(low.dtype)
        return low + width * jnp.maximum(top - 1, 0) / cells, high - width * jnp.maximum(cells - top - 1, 0) / cells

    low, high = lax.fori_loop(0, _ZOOMS, zoom, (jnp.full_like(match, LEAST_DECAY), jnp.ones_like(match)))
    return jnp.where(
        (high >= 1) | (jnp.arange(len(match)) == 0), 1, jnp.where(low <= LEAST_DECAY, low, (low + high) / 2)
    )
