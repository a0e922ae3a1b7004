"""The rest of a day, given its first slots.

A day departs from its forecast by a factor for the whole day, a smooth swell, two terms that fade, and noise.
Their variances are fitted to earlier days, and the level's filter, run over slots, does the conditioning.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.forecasting import kalman
from jaxstaff.forecasting.arrays import ratio
from jaxstaff.forecasting.kalman import Observations, Variances
from jaxstaff.forecasting.scoring import STEPS, Belief, Estimate, improve
from jaxstaff.numerics.pytree import Real

# The hours in which each state fades to 1/e: the swell and its slope, the whole day's factor, and the passing terms.
_MEMORIES = (2.5, 2.5, float("inf"), 4.0, 0.75)
_WHOLE_DAY = 2
# The prior of each term's standard deviation, relative to the count in a typical slot.
_PRIOR_DEVIATION, _PRIOR_WIDTH = 0.04, 2.0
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
    decay = jnp.exp(-slot / jnp.array(_MEMORIES, dtype))
    typical = ratio((mean**2).sum(), mean.sum(), 1.0)
    first = jnp.arange(slots)[:, None] == 0

    def observe(counts: Array, mean: Array) -> Observations:
        """Pearson residuals. The passing terms grow with the mean as Taylor's law with α = ½ has it."""
        open_ = mean > 0
        seen = open_ & ~jnp.isnan(counts) & ~((counts == 0) & (mean > _OUTAGE))
        root = jnp.sqrt(jnp.where(open_, mean, 1))
        passing = jnp.sqrt(root * jnp.sqrt(typical))
        residuals = jnp.where(seen, jnp.nan_to_num(counts) - root**2, 0) / root
        return Observations(residuals, seen, jnp.stack([passing, 0 * root, root, passing, passing], 1))

    def variances(logs: Array, observed: Observations) -> Variances:
        swell, noise, whole_day, slow, fast = jnp.exp(logs)
        fading = 1 - decay**2
        stationary = jnp.stack([swell, swell * fading[0] ** 2 / (2 - fading[0]), whole_day, slow, fast])
        # The swell moves only by its slope.
        shocks = jnp.where(first, stationary[None], (stationary * fading).at[0].set(0)[None])
        return Variances(shocks, 1 + noise * observed.loadings[:, -1] ** 2)

    def backward(observed: Observations, variances: Variances) -> kalman.Smoothed:
        return kalman.smooth(decay, observed.loadings, kalman.run_filter(decay, observed, variances)[1])

    earlier = jax.vmap(observe)(counts, jnp.nan_to_num(moving_mean))
    expected = jnp.full_like(decay, 2 * jnp.log(_PRIOR_DEVIATION))
    prior = Belief(expected, jnp.full_like(decay, _PRIOR_WIDTH**-2), start=expected)

    def of_earlier(logs: Array) -> Variances:
        return jax.vmap(variances, (None, 0))(logs, earlier)

    def step(estimate: Estimate, _: None) -> tuple[Estimate, None]:
        return improve(of_earlier, estimate, jax.vmap(backward)(earlier, of_earlier(estimate.logs)), prior), None

    logs = lax.scan(step, Estimate.start(prior), length=STEPS)[0].logs
    whole_day = jnp.exp(logs[_WHOLE_DAY]) + error
    observed = observe(today, mean)
    own = variances(logs.at[_WHOLE_DAY].set(jnp.log(whole_day)), observed)
    states, _ = kalman.run_filter(decay, observed, own, every=1)
    departure = (states.mean * observed.loadings).sum(1) / observed.loadings[:, _WHOLE_DAY]
    unknown = states.covariance[-1, _WHOLE_DAY, _WHOLE_DAY] / whole_day
    return Updated(mean * jnp.maximum(1 + departure, _LEAST_SHARE), error * unknown)
