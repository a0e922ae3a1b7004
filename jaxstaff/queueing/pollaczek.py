"""The stationary backlog Q ← max(Q + A − s, 0), exactly (Mathijsen, Janssen, van Leeuwaarden and Zwart, 2018).

With φ = A(z)z⁻ˢ and L = −log(1 − φ), their equations 20 to 22, integrated by parts, are

    E Q = ∮ L/(z − 1)²        Var Q = ∮ L(z + 1)/(z − 1)³        −log P(Q = 0) = ∮ L/(z(z − 1))

each over 2πi. The capacity s is whole; between whole numbers the formulas interpolate smoothly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics import contours
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import floats
from jaxstaff.queueing.status import Status, first_of, gamma_poisson, only_if_ok


class Backlog(NamedTuple):
    """The backlog after a period's service.

    Attributes:
        error: an estimate, on the safe side, of the largest relative error of the numerical method.
        status: a `Status`. Unless it is `OK`, the first three are NaN.
    """

    mean: Array
    variance: Array
    p_empty: Array
    error: Array
    status: Array


class BacklogLaw(NamedTuple):
    """P(Q = k) for k from 0, and an estimate of the absolute error of any sum of them."""

    probabilities: Array
    error: Array
    status: Array

    def quantile(self, share: Real) -> Array:
        """The least k with P(Q ≤ k) ≥ `share`; NaN if that lies beyond the probabilities."""
        place = jnp.searchsorted(jnp.cumsum(self.probabilities), share)
        return jnp.where((place < len(self.probabilities)) & (self.status == Status.OK), place, jnp.nan)


def backlog(mean: Real, variance: Real, capacity: Real) -> Backlog:
    """The backlog under gamma-Poisson demand a period, or Poisson where `variance` = `mean`. Elementwise.

    Args:
        mean: the mean demand in a period.
        variance: its variance, at least the mean.
        capacity: the most demand that one period can serve.
    """
    status, mean, scale, capacity = gamma_poisson(*jnp.broadcast_arrays(*floats(mean, variance, capacity)))
    path = contours.steepest_descent(mean, scale, capacity)
    near = path.log_phi > -1
    weight = -jnp.where(near, jnp.log(-jnp.expm1(path.log_phi)), jnp.log1p(-jnp.exp(jnp.minimum(path.log_phi, -1))))
    return _moments(path, weight, status)


def backlog_of(log_pgf: Callable[[Array], Array], capacity: Real, *, nodes: int = 512) -> Backlog:
    """The backlog under any demand, given as z ↦ log E zᴬ for a real or complex scalar z.

    It must be finite a little beyond z = 1. Demand with a long tail or on a lattice may need more `nodes`; the
    status then says `INACCURATE`. Demand that cannot exceed the capacity has no saddle, and is `UNCOVERED`.

    Args:
        log_pgf: z ↦ log E zᴬ, for one period's demand A.
        capacity: the most demand that one period can serve.
        nodes: the number of points on the contour.
    """
    (capacity,) = floats(capacity)
    path = contours.circle(log_pgf, capacity, nodes)
    phi = jnp.exp(path.log_phi)
    weight = -jnp.where(jnp.abs(phi) > 1e-4, jnp.log(-jnp.expm1(path.log_phi)), -phi * (1 + phi * (1 / 2 + phi / 3)))
    return _moments(path, weight, _status_of(log_pgf, capacity, path.log_peak))


def backlog_law(log_pgf: Callable[[Array], Array], capacity: Real, size: int) -> BacklogLaw:
    """The backlog's distribution on 0 to `size` − 1, from equation 19.

    The trapezoid rule on the circle is a Fourier transform. It gives the Laurent coefficients cₙ of L, and
    log E w^Q is Σ cₙ(wⁿ − 1) over n > 0. `size` should be some 50 times the mean backlog.

    Args:
        log_pgf: z ↦ log E zᴬ, for one period's demand A.
        capacity: the most demand that one period can serve.
        size: the static number of values that the distribution is given on.
    """
    (capacity,) = floats(capacity)
    tilt, _ = contours.saddle(lambda u: log_pgf(jnp.exp(u)), capacity)
    n = jnp.arange(size + 1, dtype=capacity.dtype)
    u = jax.lax.complex(jnp.full_like(n, tilt), -jnp.pi * n / size)
    scaled = jnp.fft.irfft(-jnp.log1p(-jnp.exp(jax.vmap(log_pgf)(jnp.exp(u)) - capacity * u)))
    coefficients = (scaled[: size + 1] * jnp.exp(-tilt * n)).at[0].set(0)
    probabilities = jnp.fft.irfft(jnp.exp(jnp.fft.rfft(coefficients, 2 * size) - coefficients.sum()))
    # What has not died away halfway round the transform has wrapped onto the rest.
    wrapped = jnp.abs(scaled[size - size // 8 : size + size // 8]).sum()
    error = wrapped + jnp.abs(probabilities[size:].sum())
    status = _status_of(log_pgf, capacity, tilt)
    status = jnp.where((status == Status.OK) & ~(error < jnp.finfo(error.dtype).eps ** 0.5), Status.INACCURATE, status)
    return BacklogLaw(only_if_ok(status, jnp.maximum(probabilities[:size], 0))[0], error, status)


def gamma_poisson_log_pgf(mean: Real, variance: Real) -> Callable[[Array], Array]:
    """z ↦ log E zᴬ for gamma-Poisson demand. It is NaN where `variance` < `mean`.

    Args:
        mean: the mean demand in a period.
        variance: its variance, at least the mean.
    """
    scale = jnp.where(variance >= mean, variance / mean - 1, jnp.nan)

    def log_pgf(z: Array) -> Array:
        x = scale * (1 - z)
        small = jnp.abs(x) < 1e-5
        safe = jnp.where(small, 1, x)
        return mean * (z - 1) * jnp.where(small, 1 - x * (1 / 2 - x / 3), jnp.log1p(safe) / safe)

    return log_pgf


def _status_of(log_pgf: Callable[[Array], Array], capacity: Array, at_saddle: Array) -> Array:
    at_one, mean = jax.value_and_grad(log_pgf)(jnp.ones_like(capacity))
    return first_of(
        (~((jnp.abs(at_one) < 1e-5) & (mean > 0) & jnp.isfinite(capacity)), Status.INVALID),
        (capacity <= mean, Status.UNSTABLE),
        (jnp.isnan(at_saddle), Status.UNCOVERED),
    )


def _moments(path: contours.Contour, weight: Array, status: Array) -> Backlog:
    r = 1 / path.gap
    found = [path.integral(weight * kernel) for kernel in (r * r, r * r * (1 + 2 * r), r / (1 + path.gap))]
    mean, variance, busy = (value for value, _ in found)
    error = jnp.max(
        jnp.stack([slack / (jnp.abs(value) + jnp.finfo(value.dtype).tiny ** 0.9) for value, slack in found]), 0
    )
    status = jnp.where((status == Status.OK) & ~(error < jnp.finfo(error.dtype).eps ** 0.25), Status.INACCURATE, status)
    mean, variance, p_empty = only_if_ok(status, mean, variance, jnp.exp(-busy))
    return Backlog(mean, variance, p_empty, error, status)
