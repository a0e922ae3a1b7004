"""Heavy-traffic approximations of the backlog, by the maximum of a Gaussian random walk. All are elementwise."""

import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre
from jaxstaff.numerics.special import floats
from jaxstaff.queueing.pollaczek import Backlog
from jaxstaff.queueing.status import gamma_poisson, only_if_ok

_NODES = 64


def classical_backlog(mean: Real, variance: Real, capacity: Real) -> Backlog:
    """Equations 24 to 26, with the hedge β = (capacity − mean)/σ. It understates the backlog. `error` is NaN.

    Args:
        mean: the mean demand in a period.
        variance: its variance, at least the mean.
        capacity: the most demand that one period can serve.
    """
    status, mean, scale, capacity = gamma_poisson(*jnp.broadcast_arrays(*floats(mean, variance, capacity)))
    sigma = jnp.sqrt(mean * (1 + scale))
    first, second, busy = _walk((capacity - mean) / sigma)
    return _result(status, sigma * first, sigma**2 * second, jnp.exp(-busy))


def robust_backlog(mean: Real, variance: Real, capacity: Real) -> Backlog:
    """Equations 27 to 29, with the robust hedge, which hold up in small systems. `error` is NaN.

    Args:
        mean: the mean demand in a period.
        variance: its variance, at least the mean.
        capacity: the most demand that one period can serve.
    """
    hedge = robust_hedge(mean, variance, capacity)
    status, mean, b, capacity = gamma_poisson(*jnp.broadcast_arrays(*floats(mean, variance, capacity)))
    rho, hedge = mean / capacity, jnp.nan_to_num(hedge, nan=1)
    sigma, saddle = hedge * (b + rho) / (1 - rho), (b + 1) / (b + rho)
    first, second, busy = _walk(hedge)
    return _result(status, sigma * first, sigma**2 * second * (saddle + 1) / 2, jnp.exp(-busy / saddle))


def robust_hedge(mean: Real, variance: Real, capacity: Real) -> Array:
    """βₙ of equation 28: the drift of the Gaussian walk that best stands for this system.

    Args:
        mean: the mean demand in a period.
        variance: its variance, at least the mean.
        capacity: the most demand that one period can serve.
    """
    status, mean, b, capacity = gamma_poisson(*jnp.broadcast_arrays(*floats(mean, variance, capacity)))
    rho = mean / capacity
    return only_if_ok(status, (1 - rho) / (b + 1) * jnp.sqrt(capacity * (1 + b / rho)))[0]


def _result(status: Array, *values: Array) -> Backlog:
    mean, variance, p_empty = only_if_ok(status, *values)
    return Backlog(mean, variance, p_empty, jnp.full_like(mean, jnp.nan), status)


def _walk(beta: Array) -> tuple[Array, Array, Array]:
    """The mean, the variance and −log P(0) of the maximum of a unit Gaussian walk with drift −β."""
    nodes, weights = gauss_legendre(_NODES, beta.dtype, leading=beta.ndim)
    width = lax.stop_gradient(jnp.minimum(beta, 1))[None]
    length = jnp.arcsinh(6.5 / width)
    t = width * jnp.sinh(length * nodes)
    weights = weights * width * length * jnp.cosh(length * nodes) * (jnp.sqrt(2) / jnp.pi)
    q = beta[None] ** 2 / 2 + t * t
    odds = jnp.exp(-q) / -jnp.expm1(-q)
    terms = (t * t / q * odds, beta[None] * (t / q) ** 2 * odds, beta[None] / (2 * q) * jnp.log1p(odds))
    return tuple((weights * term).sum(0) for term in terms)  # type: ignore[return-value]
