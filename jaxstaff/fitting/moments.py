"""A first point for the optimiser, from the residuals' variances and lagged products."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxstaff.fitting.coordinates import Point, size, speed, terms_of
from jaxstaff.fitting.residuals import Residuals

_LAGS = (1, 2, 4)
_SPEEDS = np.geomspace(0.004, 8, 48)
_LEAST_PHI = 0.02


def moment_start(data: Residuals) -> Point:
    """α and φ from how the variance grows with the mean; κ from how the correlation falls with the lag."""
    alpha, phi = _power_law(data)
    extra = jnp.where(data.counted > 0, phi * jnp.exp(alpha * data.level), 0)
    # Each pair of slots is weighted by its signal over its noise.
    signal, weight = jnp.sqrt(extra), jnp.sqrt(extra) / (1 + extra)
    x = jnp.asarray(_SPEEDS, phi.dtype)
    grid = terms_of(x, jnp.ones_like(x), x)
    misfit = jnp.zeros_like(x)
    for lag in (lag for lag in _LAGS if lag < len(extra)):
        pair = weight[lag:] * weight[:-lag]
        days = data.counted[lag:] * data.observed[:-lag] / jnp.maximum(data.observed.max(0, keepdims=True), 1)
        full = (pair * signal[lag:] * signal[:-lag] * days).sum()
        correlation = (pair * _products(data, lag)).sum() / jnp.where(full > 0, full, 1)
        misfit += (correlation - grid.c1 * grid.r ** (lag - 1)) ** 2 / lag
    return jnp.stack([alpha, size(phi), speed(x[jnp.argmin(misfit)])])


def _products(data: Residuals, lag: int) -> Array:
    if data.scatter is not None:
        slots = len(data.scatter)
        return data.scatter.reshape(slots * slots, -1)[lag :: slots + 1][: slots - lag]
    assert data.values is not None
    return (data.values[lag:] * data.values[:-lag]).sum(1)


def _power_law(data: Residuals) -> tuple[Array, Array]:
    """Gauss-Newton steps on variance = 1 + φ·e^(α·level), with a weak pull of α to ½."""

    def improve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        alpha, phi = state
        extra = phi * jnp.exp(alpha * data.level)
        share = extra / (1 + extra)
        score, weight = share * (data.squares / (1 + extra) - data.counted), data.counted * share**2
        a, b, c = jnp.sum(weight) + 1, jnp.sum(weight * data.level), jnp.sum(weight * data.level**2) + 4
        u, v = jnp.sum(score), jnp.sum(score * data.level) - 4 * (alpha - 0.5)
        moved = jnp.clip(alpha + (a * v - b * u) / (a * c - b * b), 0, 1)
        return moved, jnp.maximum(phi * jnp.exp(jnp.clip((u - b * (moved - alpha)) / a, -1, 1)), _LEAST_PHI)

    phi = jnp.maximum(jnp.sum(data.squares) / jnp.maximum(jnp.sum(data.counted), 1) - 1, _LEAST_PHI)
    return lax.fori_loop(0, 3, improve, (jnp.full_like(phi, 0.5), phi))
