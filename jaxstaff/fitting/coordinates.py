"""The coordinates in which the optimiser moves.

A point is (α, size, speed). Size measures φ, the extra variance of a typical slot over Poisson's, and
speed measures x = κΔ. Each is logarithmic in the middle of its range and linear at its ends, so that
σ = 0, a static rate and white noise are faces of a box that a Newton step can reach.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.models import GCIR
from jaxstaff.models.taylor import TaylorModel
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import decay_mean, decay_pair_mean, safe_sqrt

Point = Float[Array, " 3"]

_PHI, _SLOW, _FAST = 0.05, 0.02, 3.0
_LEAST_X, _MOST_X, _MOST_PHI = 1e-12, 1e4, 1e12


class Terms(NamedTuple):
    """Residuals have the covariance [i=j] + gᵢgⱼCᵢⱼ: Cᵢᵢ = c0, Cᵢⱼ = c1·r^(|i−j|−1), gᵢ = e^(α·levelᵢ/2)."""

    alpha: Array
    c0: Array
    c1: Array
    r: Array


def size(phi: Real) -> Array:
    """The coordinate of φ."""
    return jnp.log1p(phi / _PHI)


def speed(x: Real) -> Array:
    """The coordinate of x = κΔ."""
    return jnp.log1p(x / _SLOW) - jnp.log1p(x / _FAST)


def natural(point: Point) -> tuple[Array, Array, Array]:
    """(α, φ, x) at `point`."""
    return point[0], _PHI * jnp.expm1(point[1]), jnp.expm1(point[2]) / (1 / _SLOW - jnp.exp(point[2]) / _FAST)


def terms_of(alpha: Array, phi: Array, x: Array) -> Terms:
    """The covariance's terms, from (α, φ, x)."""
    return Terms(alpha, phi, phi * decay_mean(x) ** 2 / decay_pair_mean(x), jnp.exp(-x))


def terms(point: Point) -> Terms:
    """The covariance's terms at `point`."""
    return terms_of(*natural(point))


def to_model(point: Point, centre: Float[Array, ""], slot: Real) -> GCIR:
    """The model at `point`, for slots of `slot` hours whose typical count is e^`centre`."""
    alpha, phi, x = natural(point)
    variance = phi * jnp.exp(-alpha * (centre - jnp.log(slot))) / (slot * decay_pair_mean(x))
    return GCIR(alpha, x / slot, safe_sqrt(variance * jnp.where(x > 0, 2 * x / slot, 1)))


def relative_variance(model: TaylorModel, centre: Float[Array, ""], slot: Real) -> Array:
    """φ of a model, for slots of `slot` hours whose typical count is e^`centre`."""
    return (
        model.variance
        * slot
        * decay_pair_mean(jnp.asarray(model.kappa * slot, centre.dtype))
        * jnp.exp(model.alpha * (centre - jnp.log(slot)))
    )


def from_model(model: TaylorModel, centre: Float[Array, ""], slot: Real) -> Point:
    """The inverse of `to_model`."""
    return jnp.stack(
        [jnp.asarray(model.alpha), size(relative_variance(model, centre, slot)), speed(model.kappa * slot)]
    )


def _box(alpha: tuple[float, float], phi: float, x: tuple[float, float]) -> tuple[tuple[float, ...], ...]:
    slowest, fastest = (math.log1p(end / _SLOW) - math.log1p(end / _FAST) for end in x)
    return (alpha[0], 0.0, slowest), (alpha[1], math.log1p(phi / _PHI), fastest)


# Each model's lower and upper corner. A model comes after those nested in it.
BOXES = {
    "poisson": _box((0, 0), 0, (0, 0)),
    "mixture": _box((1, 1), _MOST_PHI, (0, 0)),
    "taylor-mixture": _box((0, 1), _MOST_PHI, (0, 0)),
    "cir": _box((0, 0), _MOST_PHI, (_LEAST_X, _MOST_X)),
    "gcir": _box((0, 1), _MOST_PHI, (_LEAST_X, _MOST_X)),
}
