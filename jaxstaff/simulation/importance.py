"""Importance sampling of mixed-Poisson tails (Heemskerk, Kuhn and Mandjes, section 4)."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import xlogy

from jaxstaff.models.rate_laws import RateLaw
from jaxstaff.numerics import variates
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import floats
from jaxstaff.queueing.legendre import mean_of, tilt_to
from jaxstaff.queueing.status import Status, first_of, only_if_ok

# With fewer effective runs than this, or than this share of all, the variance estimate is itself unreliable.
_FEWEST_EFFECTIVE, _LEAST_SHARE = 30, 0.004


class SampledTail(NamedTuple):
    """An estimated log probability, the logs of its 95% interval's ends, and its relative standard error.

    The status is `INACCURATE`, and the values NaN, when a handful of runs carry the whole estimate.
    """

    log_probability: Array
    log_low: Array
    log_high: Array
    relative_error: Array
    status: Array


def importance_tail(
    key: Array,
    law: RateLaw,
    scale: Real,
    level: Real,
    exponent: Real,
    *,
    runs: int = 100_000,
    method: Literal["joint", "fast", "slow"] = "joint",
) -> SampledTail:
    """Estimate the tail that `queueing.asymptotic_tail` approximates.

    `fast` (equation 23) tilts only the count, and `slow` (equation 26) only the rates. Each is efficient only
    deep in its own regime. `joint` tilts both by the count's own saddle point, and is efficient in every one.

    Args:
        key: a JAX random key.
        law: the law of the rate, which is drawn afresh each time.
        scale: N, the size of the system.
        level: the tail starts at N times this.
        exponent: α: the rate is drawn N^α times.
        runs: the number of samples.
        method: `joint`, `fast` or `slow`.
    """
    n, a, alpha = floats(scale, level, exponent)
    draws, count = n**alpha, jnp.ceil(n * a * (1 - 1e-12))
    of_rates, of_count = jax.random.split(key)
    if method == "fast":
        mean = n / draws * law.sample_sum(of_rates, draws, 0.0, runs)
        drawn = variates.poisson(of_count, jnp.full(runs, n * a))
        log_ratio = xlogy(drawn, mean / (n * a)) + n * a - mean
    elif method == "slow":
        theta = tilt_to(law.cumulant, a).theta
        total = law.sample_sum(of_rates, draws, theta, runs)
        drawn, log_ratio = variates.poisson(of_count, n / draws * total), draws * law.cumulant(theta) - theta * total
    elif method == "joint":
        tilt = tilt_to(lambda theta: draws * law.cumulant(n / draws * jnp.expm1(theta)), count)
        total = law.sample_sum(of_rates, draws, n / draws * jnp.expm1(tilt.theta), runs)
        drawn = variates.poisson(of_count, n / draws * jnp.exp(tilt.theta) * total)
        log_ratio = -tilt.rate - tilt.theta * (drawn - count)
    else:
        raise ValueError(f"method must be joint, fast or slow, not {method!r}")
    log_weights = jnp.where(drawn >= count, log_ratio, -jnp.inf)
    weights = jnp.exp(log_weights - log_weights.max())
    value, error = log_weights.max() + jnp.log(weights.mean()), weights.std(ddof=1) / (weights.mean() * jnp.sqrt(runs))
    status = first_of(
        (~((n > 0) & (alpha > 0) & jnp.isfinite(n + a + alpha)), Status.INVALID),
        (a <= mean_of(law.cumulant, a), Status.UNSTABLE),
        (jnp.isnan(log_ratio + drawn).any(), Status.UNCOVERED),
        (~(weights.sum() ** 2 >= max(_FEWEST_EFFECTIVE, _LEAST_SHARE * runs) * (weights**2).sum()), Status.INACCURATE),
    )
    value, low, high = only_if_ok(status, value, value + jnp.log1p(-1.96 * error), value + jnp.log1p(1.96 * error))
    return SampledTail(value, low, high, error, status)
