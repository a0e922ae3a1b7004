"""Tails of a count whose rate is resampled (Heemskerk, Kuhn and Mandjes, sections 2 and 3), in logarithms.

The count is Poisson with mean N·X̄, where X̄ is the mean of N^α draws of the rate. `scale` is N, `exponent` is α,
and the tail is P(count ≥ N·level). The regime is fast for α > 1, slow for α < 1, and intermediate at 1.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxstaff.models.rate_laws import DiscreteRates, GammaRates, RateLaw
from jaxstaff.numerics import contours
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import floats
from jaxstaff.queueing.legendre import mean_of, poisson_tilt, tilt_to
from jaxstaff.queueing.status import Status, first_of, gamma_poisson, only_if_ok

_TERMS = 40


class Tail(NamedTuple):
    """A log probability, which is NaN unless the `Status` is `OK`."""

    log_probability: Array
    status: Array

    @classmethod
    def checked(cls, value: Array, status: Array) -> "Tail":
        status = jnp.where((status == Status.OK) & ~jnp.isfinite(value), Status.UNCOVERED, status)
        return cls(only_if_ok(status, value)[0], status)


def negative_binomial_tail(mean: Real, variance: Real, count: Real) -> Tail:
    """log P(A ≥ `count`) for gamma-Poisson A, exactly, for a whole `count` above the mean. Elementwise.

    It is the gamma case for every exponent, with mean Nν and variance Nν + N^(2−α) Var X.

    Args:
        mean: the mean of A.
        variance: its variance, at least the mean.
        count: where the tail starts.
    """
    status, mean, scale, count = gamma_poisson(*jnp.broadcast_arrays(*floats(mean, variance, count)))
    return tail_on(contours.steepest_descent(mean, scale, count), status)


def tail_on(path: contours.Contour, status: Array) -> Tail:
    """log P(A ≥ s) = log (1/2πi)∮ φ/(z − 1), with the saddle's value taken out."""
    value, error = path.integral(jnp.exp(path.log_phi - path.log_peak[None]) / path.gap)
    rough = (status == Status.OK) & jnp.isfinite(path.log_peak) & ~(error < jnp.finfo(error.dtype).eps ** 0.25 * value)
    return Tail.checked(path.log_peak + jnp.log(value), jnp.where(rough, Status.INACCURATE, status))


def logarithmic_tail(law: RateLaw, scale: Real, level: Real, exponent: Real) -> Tail:
    """The leading term of the log tail, in any regime: its ratio to the true log tends to 1.

    Args:
        law: the law of the rate, which is drawn afresh each time.
        scale: N, the size of the system.
        level: the tail starts at N times this.
        exponent: α: the rate is drawn N^α times.
    """
    n, a, alpha = floats(scale, level, exponent)
    mean, status = _checked(law, n, a, alpha)
    slow = -(n**alpha) * tilt_to(law.cumulant, _reachable(law, mean, a)).rate
    if isinstance(law, DiscreteRates):
        # Above the highest rate, the Poisson count must do the rest.
        slow = jnp.where(
            a < law.highest, slow, jnp.where(a > law.highest, -n * poisson_tilt(law.highest, a).rate, jnp.nan)
        )
    between = -n * tilt_to(lambda theta: law.cumulant(jnp.expm1(theta)), a).rate
    return Tail.checked(jnp.select([alpha > 1, alpha < 1], [-n * poisson_tilt(mean, a).rate, slow], between), status)


def asymptotic_tail(law: RateLaw, scale: Real, level: Real, exponent: Real) -> Tail:
    """The log of a form whose ratio to the tail itself tends to 1, where one is known.

    That is α = 1 and α > 3 for any law, every α for gamma rates, α < 1/3 for another continuous law, and α < 1
    for a level above a discrete law's highest rate. Elsewhere the status is `UNCOVERED`.

    Args:
        law: the law of the rate, which is drawn afresh each time.
        scale: N, the size of the system.
        level: the tail starts at N times this.
        exponent: α: the rate is drawn N^α times.
    """
    n, a, alpha = floats(scale, level, exponent)
    mean, status = _checked(law, n, a, alpha)
    between = tilt_to(lambda theta: law.cumulant(jnp.expm1(theta)), a).log_tail(n)
    fast, slow = jnp.where(alpha > 3, poisson_tilt(mean, a).log_tail(n), jnp.nan), jnp.nan * n
    if isinstance(law, GammaRates):
        fast, slow = _gamma_forms(law, n, a, alpha)
    elif isinstance(law, DiscreteRates):
        # Every draw must be the highest. Proposition 2.3 assumes I′(b₊) < ∞, which no bounded law has.
        top = jnp.where(law.values == law.highest, law.probabilities, 0).sum()
        above = poisson_tilt(law.highest, jnp.where(a > law.highest, a, 2 * law.highest)).log_tail(n)
        slow = jnp.where(a > law.highest, n**alpha * jnp.log(top) + above, jnp.nan)
    elif law.continuous:
        slow = jnp.where(alpha < 1 / 3, tilt_to(law.cumulant, a).log_tail(n**alpha, lattice=False), jnp.nan)
    return Tail.checked(jnp.select([alpha > 1, alpha < 1], [fast, slow], between), status)


def _checked(law: RateLaw, scale: Array, level: Array, exponent: Array) -> tuple[Array, Array]:
    mean = mean_of(law.cumulant, level)
    sound = (mean > 0) & (scale > 0) & (exponent > 0) & jnp.isfinite(mean + scale + level + exponent)
    return mean, first_of((~sound, Status.INVALID), (level <= mean, Status.UNSTABLE))


def _reachable(law: RateLaw, mean: Array, level: Array) -> Array:
    """`level`, or a stand-in where no tilt reaches it, so that the unused branch has no NaN to differentiate."""
    return jnp.where(level < law.highest, level, (mean + law.highest) / 2) if isinstance(law, DiscreteRates) else level


def _gamma_forms(law: GammaRates, n: Array, a: Array, alpha: Array) -> tuple[Array, Array]:
    """Sections 3.1 and 3.2, summed from a point probability to a tail. Their series grow longer as α nears 1."""
    shape, ratio, k = n**alpha / law.cv**2, a / law.mean, jnp.arange(1, _TERMS + 1, dtype=n.dtype)
    distance = jnp.where(alpha == 1, 1, jnp.abs(alpha - 1))

    def series(most: Array, own: Array, other: Array, cross: Array) -> Array:
        used = k <= most + 1e-9
        own, other = (jnp.where(used, base, 0) ** k for base in (own, other))
        terms = (-1) ** k * (own * (1 / k - cross / (k + 1)) - other * (1 / k - 1 / (k + 1)))
        return jnp.where(most < _TERMS + 1, terms.sum(), jnp.nan)

    quick, still = jnp.where(alpha > 1, 1 / distance, 0), jnp.where(alpha < 1, alpha / distance, 0)
    fast = poisson_tilt(law.mean, a).log_tail(n) + n * a * series(quick, law.mean * n / shape, a * n / shape, 1 / ratio)  # type: ignore[arg-type]
    slow = shape * (jnp.log(ratio) + 1 - ratio + series(still, shape / (n * law.mean), shape / (n * a), ratio))
    return fast, slow - jnp.log(ratio - 1) - jnp.log(2 * jnp.pi * shape) / 2
