"""The large-deviations quantities of a cumulant function."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics import contours


class Tilt(NamedTuple):
    """The θ that moves a law's mean to a level, the rate function there, and the tilted variance."""

    theta: Array
    rate: Array
    variance: Array

    def log_tail(self, copies: Array | float = 1.0, *, lattice: bool = True) -> Array:
        """Bahadur and Rao's log P(the mean of `copies` ≥ the level), for whole numbers or a continuous law."""
        factor = -jnp.expm1(-self.theta) if lattice else self.theta
        return -copies * self.rate - jnp.log(factor) - jnp.log(2 * jnp.pi * copies * self.variance) / 2


def tilt_to(cumulant: Callable[[Array], Array], level: Array) -> Tilt:
    """The tilt to a `level` above the mean; NaN if none reaches it. One Newton step carries the derivative."""
    theta, spread = contours.saddle(cumulant, level)
    theta += (level - jax.grad(cumulant)(theta)) / spread**2
    return Tilt(theta, theta * level - cumulant(theta), jax.grad(jax.grad(cumulant))(theta))


def poisson_tilt(mean: Array, level: Array) -> Tilt:
    """The tilt of a Poisson law."""
    theta = jnp.log(level / mean)
    return Tilt(theta, level * theta - level + mean, level)


def mean_of(cumulant: Callable[[Array], Array], like: Array) -> Array:
    """A law's mean, in the dtype of `like`."""
    return jax.grad(cumulant)(jnp.zeros_like(like))
