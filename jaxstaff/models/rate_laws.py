"""Laws of a rate that is drawn afresh in each slot (Heemskerk, Kuhn and Mandjes)."""

from abc import ABC, abstractmethod

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.numerics import variates
from jaxstaff.numerics.pytree import Real, pytree


class RateLaw(ABC):
    """A random rate X ≥ 0 with a finite moment generating function near 0."""

    continuous = False

    @abstractmethod
    def cumulant(self, theta: Array) -> Array:
        """log E e^(θX), elementwise, for real or complex θ."""

    @abstractmethod
    def sample_sum(self, key: Array, draws: Real, tilt: Real, runs: int) -> Float[Array, " runs"]:
        """Sums of `draws` rates, each from the law reweighted by e^(tilt·X)."""


@pytree
class GammaRates(RateLaw):
    """Gamma with this `mean` and coefficient of variation `cv` > 0. The counts are negative binomial."""

    mean: Real
    cv: Real = 1.0
    continuous = True

    def cumulant(self, theta: Array) -> Array:
        return -jnp.log1p(-theta * self.mean * self.cv**2) / self.cv**2

    def sample_sum(self, key: Array, draws: Real, tilt: Real, runs: int) -> Float[Array, " runs"]:
        scale = self.mean * self.cv**2
        return variates.gamma(key, jnp.full(runs, draws / self.cv**2)) * scale / (1 - tilt * scale)


@pytree
class PoissonRates(RateLaw):
    """The rate is itself Poisson, with this `mean`."""

    mean: Real

    def cumulant(self, theta: Array) -> Array:
        return self.mean * jnp.expm1(theta)

    def sample_sum(self, key: Array, draws: Real, tilt: Real, runs: int) -> Float[Array, " runs"]:
        return variates.poisson(key, jnp.full(runs, draws * self.mean * jnp.exp(tilt)))


@pytree
class DiscreteRates(RateLaw):
    """Some `values` with their `probabilities`: two for quiet and busy spells, or many for an empirical law."""

    values: Float[Array, " values"]
    probabilities: Float[Array, " values"]

    @property
    def highest(self) -> Array:
        return jnp.max(jnp.where(self.probabilities > 0, self.values, 0))

    def cumulant(self, theta: Array) -> Array:
        theta = jnp.asarray(theta)
        shift = jax.lax.stop_gradient(jnp.where(theta.real > 0, self.highest, jnp.min(self.values)))
        lead = (None,) * theta.ndim
        terms = jnp.exp(theta[..., None] * (self.values[lead] - shift[..., None]))
        return theta * shift + jnp.log((self.probabilities[lead] * terms).sum(-1))

    def sample_sum(self, key: Array, draws: Real, tilt: Real, runs: int) -> Float[Array, " runs"]:
        """`draws` must be whole; otherwise the sums are NaN."""
        shares = jax.nn.softmax(jnp.log(self.probabilities) + tilt * self.values)
        counts = jax.random.multinomial(key, jnp.round(draws), shares, shape=(runs, len(shares)))
        return jnp.where(jnp.abs(draws - jnp.round(draws)) < 1e-6 * draws, counts @ self.values, jnp.nan)
