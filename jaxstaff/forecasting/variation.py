"""The variance of a slot's count about a forecast, from Taylor's law, for use where no arrival model is fitted."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.forecasting.arrays import ratio
from jaxstaff.forecasting.arrivals import Prediction

_EXPONENTS = 11


def count_variance(
    prediction: Prediction, counts: Float[Array, "past_days slots"], moving_mean: Float[Array, "past_days slots"]
) -> Float[Array, "days slots"]:
    """mean + c·mean^(1+α) + error·mean², with c and α fitted to the counts about their moving mean.

    Args:
        prediction: `Arrivals.ahead` or `Arrivals.past`.
        counts: the history's last days.
        moving_mean: `Arrivals.moving_mean`, which covers the same days.
    """
    used = ((moving_mean > 0) & ~jnp.isnan(counts)).reshape(1, -1)
    mean = jnp.where(used, moving_mean.reshape(1, -1), 1)
    squares = jnp.where(used, counts.reshape(1, -1) - mean, 0) ** 2 / mean
    alpha = jnp.linspace(0, 1, _EXPONENTS, dtype=mean.dtype)[:, None]
    growth, scale = used * mean**alpha, jnp.zeros_like(alpha)
    for _ in range(3):
        weight = growth / (1 + scale * growth) ** 2
        scale = jnp.maximum(ratio((weight * (squares - 1)).sum(1), (weight * growth).sum(1)), 0)[:, None]
    dispersion = 1 + scale * growth
    best = jnp.argmin((jnp.log(dispersion) + squares / dispersion).sum(1))
    ahead = prediction.mean
    return ahead + scale[best, 0] * ahead ** (1 + alpha[best, 0]) + prediction.error[:, None] * ahead**2
