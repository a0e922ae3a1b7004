"""The backlog from the roots of zˢ = A(z) in the unit disc (appendix B): a second route, in O(s)."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import floats
from jaxstaff.queueing.pollaczek import Backlog, gamma_poisson_log_pgf
from jaxstaff.queueing.status import Status, gamma_poisson, only_if_ok

_NEWTON_STEPS = 40


def backlog_by_roots(mean: Real, variance: Real, capacity: Real, *, room: int) -> Backlog:
    """One system's backlog, for a whole `capacity` up to `room`.

    Its sums cancel, so it has absolute accuracy only: prefer `backlog` in light traffic.

    Args:
        mean: the mean demand in a period.
        variance: its variance, at least the mean.
        capacity: the most demand that one period can serve.
        room: a static bound on the capacity, which is the number of roots.
    """
    status, mean, b, s = gamma_poisson(*floats(mean, variance, capacity))
    log_pgf, k = gamma_poisson_log_pgf(mean, mean * (1 + b)), jnp.arange(1, max(room, 2), dtype=s.dtype)
    used = k < s
    unity = jnp.exp(2j * jnp.pi * jnp.where(used, k / s, 0.5))

    def newton(_: Array, z: Array) -> Array:
        # Lemma 4's iteration crawls for the roots near 1, and Newton's on the same equation does not.
        image, slope = jax.jvp(lambda z: unity * jnp.exp(log_pgf(z) / s), (z,), (jnp.ones_like(z),))
        return z - (z - image) / (1 - slope)

    z = lax.fori_loop(0, _NEWTON_STEPS, newton, jnp.zeros_like(unity))

    def total(terms: Array) -> Array:
        return jnp.where(used, terms.real, 0).sum()

    spare, second, third = s - mean, mean * (1 + b), mean * (1 + b) * (1 + 2 * b)
    first = second / (2 * spare) - (s - 1 + mean) / 2 + total(1 / (1 - z))
    spread = (
        (1 - spare**2) / 12 - second / 2 + third / (3 * spare) + (second / (2 * spare)) ** 2 - total(z / (1 - z) ** 2)
    )
    empty = spare * jnp.exp(total(jnp.log(z / (z - 1))) - log_pgf(0 * s))
    error = lax.stop_gradient(jnp.abs(newton(k[0], z) - z).max() * s + jnp.finfo(s.dtype).eps * s**2) / jnp.abs(first)
    status = jnp.where((status == Status.OK) & ((s > room) | (s % 1 != 0)), Status.INVALID, status)
    status = jnp.where((status == Status.OK) & ~(error < 1e-3), Status.INACCURATE, status)
    first, spread, empty = only_if_ok(status, first, spread, empty)
    return Backlog(first, spread, empty, error, status)
