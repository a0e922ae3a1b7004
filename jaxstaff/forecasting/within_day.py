"""The rest of a day, given its first slots.

A day departs from its forecast by a factor for the whole day, two terms that fade within it, and noise. Their
variances are fitted to earlier days, and the level's filter, run over slots, does the conditioning.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.forecasting import kalman
from jaxstaff.forecasting.arrays import ratio
from jaxstaff.forecasting.kalman import LEVEL, Observations, Variances
from jaxstaff.forecasting.scoring import STEPS, Belief, Estimate, improve
from jaxstaff.numerics.pytree import Real

# The hours in which the two passing terms fade to 1/e.
_MEMORIES = (4.0, 0.75)
# The prior of each term's standard deviation, relative to the count in a typical slot.
_PRIOR_DEVIATION, _PRIOR_WIDTH = 0.06, 2.0
# A slot that is empty where this many arrivals were expected is an outage, and says nothing of later ones.
_OUTAGE = 12.0
_LEAST_SHARE = 0.05


class Updated(NamedTuple):
    """Today's expected counts, and the forecast's own relative variance, once some slots are known."""

    mean: Float[Array, " slots"]
    error: Float[Array, ""]


def update_day(
    today: Float[Array, " slots"],
    mean: Float[Array, " slots"],
    error: Float[Array, ""],
    counts: Float[Array, "days slots"],
    moving_mean: Float[Array, "days slots"],
    slot: Real,
) -> Updated:
    """Update one series' forecast of today. Only the slots after the last one known are meant to be used.

    Args:
        today: its counts so far; NaN for the slots to come.
        mean: the forecast of today, made the evening before.
        error: that forecast's relative variance.
        counts: earlier days.
        moving_mean: their expected counts; NaN on days to leave out.
        slot: the length of a slot, in hours.
    """
    dtype, slots = mean.dtype, len(mean)
    # The filter's state 1 is a slope, which a day does without.
    decay = jnp.exp(-slot / jnp.array([jnp.inf, 1.0, *_MEMORIES], dtype))
    typical = ratio((mean**2).sum(), mean.sum(), 1.0)
    first = jnp.arange(slots)[:, None] == 0

    def observe(counts: Array, mean: Array) -> Observations:
        """Pearson residuals. The passing terms grow with the mean as Taylor's law with α = ½ has it."""
        open_ = mean > 0
        seen = open_ & ~jnp.isnan(counts) & ~((counts == 0) & (mean > _OUTAGE))
        root = jnp.sqrt(jnp.where(open_, mean, 1))
        passing = jnp.sqrt(root * jnp.sqrt(typical))
        residuals = jnp.where(seen, jnp.nan_to_num(counts) - root**2, 0) / root
        return Observations(residuals, seen, jnp.stack([root, 0 * root, passing, passing], 1))

    def variances(logs: Array, observed: Observations) -> Variances:
        whole_day, slow, fast, noise = jnp.exp(logs)
        stationary = jnp.stack([whole_day, 0 * whole_day, slow, fast])[None]
        shocks = jnp.where(first, stationary, stationary * (1 - decay**2)[None])
        return Variances(shocks, 1 + noise * observed.loadings[:, -1] ** 2)

    def backward(observed: Observations, variances: Variances) -> kalman.Smoothed:
        return kalman.smooth(decay, observed.loadings, kalman.run_filter(decay, observed, variances)[1])

    earlier = jax.vmap(observe)(counts, jnp.nan_to_num(moving_mean))
    prior = Belief(jnp.full(4, 2 * jnp.log(_PRIOR_DEVIATION), dtype), jnp.full(4, _PRIOR_WIDTH**-2, dtype))

    def of_earlier(logs: Array) -> Variances:
        return jax.vmap(variances, (None, 0))(logs, earlier)

    def step(estimate: Estimate, _: None) -> tuple[Estimate, None]:
        return improve(of_earlier, estimate, jax.vmap(backward)(earlier, of_earlier(estimate.logs)), prior), None

    logs = lax.scan(step, Estimate.start(prior), length=STEPS)[0].logs
    whole_day = jnp.exp(logs[0]) + error
    observed = observe(today, mean)
    states, _ = kalman.run_filter(decay, observed, variances(logs.at[0].set(jnp.log(whole_day)), observed), every=1)
    departure = (states.mean * observed.loadings).sum(1) / observed.loadings[:, LEVEL]
    unknown = states.covariance[-1, LEVEL, LEVEL] / whole_day
    return Updated(mean * jnp.maximum(1 + departure, _LEAST_SHARE), error * unknown)
