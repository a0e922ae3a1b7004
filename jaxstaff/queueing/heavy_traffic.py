"""Many-server delay functions and peakedness (He, Liu and Whitt, 2016). All are elementwise but `peakedness`.

β is the hedge in s = m + β√(z·m). A value outside its range gives NaN.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr

from jaxstaff.models import Duration
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import floats


def halfin_whitt(beta: Real) -> Array:
    """The delay probability without abandonment, 1/(1 + βΦ(β)/φ(β)), which is 1 for β ≤ 0 (equation 3.4).

    Args:
        beta: the staff above the load, in standard deviations of the number in service.
    """
    (beta,) = floats(beta)
    return jnp.where(beta <= 0, 1, jax.nn.sigmoid(_log_odds(jnp.where(beta <= 0, 1, beta), None)))


def garnett(beta: Real, impatience: Real) -> Array:
    """The delay probability when callers abandon at `impatience` = θ/μ > 0 (equation 6.1).

    Args:
        beta: the staff above the load, in standard deviations of the number in service.
        impatience: θ/μ, the mean service time over the mean patience.
    """
    return jax.nn.sigmoid(_log_odds(*floats(beta, impatience)))


def refined_garnett(beta: Real, service: Duration, patience: Duration) -> Array:
    """Garnett's function with the patience density at 0 as θ (equation 6.2); Halfin-Whitt's where that is 0.

    Args:
        beta: the staff above the load, in standard deviations of the number in service.
        service: the distribution of the service time, in hours.
        patience: the distribution of the time that callers will wait, in hours.
    """
    impatience = patience.density_at_zero * service.mean
    return jnp.where(impatience > 0, garnett(beta, jnp.where(impatience > 0, impatience, 1)), halfin_whitt(beta))


def halfin_whitt_inverse(delay: Real) -> Array:
    """The β whose Halfin-Whitt probability is `delay`.

    Args:
        delay: the share of arrivals that wait, between 0 and 1.
    """
    (delay,) = floats(delay)
    # In log β the odds are nearly linear at both ends.
    return jnp.exp(_invert(lambda x, goal: _log_odds(jnp.exp(x), None) - goal, delay))


def garnett_inverse(delay: Real, impatience: Real) -> Array:
    """The β, which may be negative, whose Garnett probability is `delay`.

    Args:
        delay: the share of arrivals that wait, between 0 and 1.
        impatience: θ/μ, the mean service time over the mean patience.
    """
    delay, impatience = jnp.broadcast_arrays(*floats(delay, impatience))
    return _invert(lambda x, goal, ratio: _log_odds(x, ratio) - goal, delay, impatience)


def refined_garnett_inverse(delay: Real, service: Duration, patience: Duration) -> Array:
    """The β whose refined Garnett probability is `delay`.

    Args:
        delay: the share of arrivals that wait, between 0 and 1.
        service: the distribution of the service time, in hours.
        patience: the distribution of the time that callers will wait, in hours.
    """
    impatience = patience.density_at_zero * service.mean
    return jnp.where(
        impatience > 0, garnett_inverse(delay, jnp.where(impatience > 0, impatience, 1)), halfin_whitt_inverse(delay)
    )


def peakedness(arrival_scv: Real, service: Duration) -> Array:
    """z = 1 + (c² − 1) μ∫Ḡ², the variance over the mean of the number in service (equation 3.5).

    Args:
        arrival_scv: c², the arrivals' variability parameter, which is 1 for Poisson's.
        service: the distribution of the service time, in hours.
    """
    return jnp.where(arrival_scv >= 0, 1 + (arrival_scv - 1) * service.overlap, jnp.nan)


def extra_servers(delay: Real, peakedness: Real, load: Real) -> Array:
    """β(√z − 1)√m: the servers needed beyond those for Poisson arrivals, or saved if z < 1 (equation 4.1).

    Args:
        delay: the share of arrivals that wait, between 0 and 1.
        peakedness: z, as `peakedness` gives it.
        load: the offered load, in erlangs.
    """
    return halfin_whitt_inverse(delay) * (jnp.sqrt(peakedness) - 1) * jnp.sqrt(load)


def _log_hazard(x: Array) -> Array:
    """The log of the standard normal's hazard rate."""
    far = x > 30
    near, r = jnp.where(far, 0, x), jnp.where(far, x, 30) ** -2
    series = -jnp.log(r) / 2 + r * (1 - r * (2.5 - r * 37 / 3))
    return jnp.where(far, series, -near * near / 2 - math.log(2 * math.pi) / 2 - log_ndtr(-near, 6))


def _log_odds(beta: Array, impatience: Array | None) -> Array:
    if impatience is None:
        return _log_hazard(-beta) - jnp.log(beta)
    return _log_hazard(-beta) - jnp.log(impatience) / 2 - _log_hazard(beta / jnp.sqrt(impatience))


def _invert(excess: Callable[..., Array], delay: Array, *others: Array) -> Array:
    goal = jnp.where((delay > 0) & (delay < 1), jnp.log(delay) - jnp.log1p(-delay), jnp.nan)
    return falling_root(
        excess, (goal, *others), jnp.zeros_like(delay), jnp.full_like(delay, 0.5), jnp.full_like(delay, -jnp.inf)
    )
