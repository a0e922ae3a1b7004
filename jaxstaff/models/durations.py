"""Distributions of service times and patience. Each is a pytree that scales with its `mean`, in hours."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammainc, gammaincc
from jaxtyping import Float

from jaxstaff.numerics import variates
from jaxstaff.numerics.pytree import Real, pytree
from jaxstaff.numerics.quadrature import gauss_legendre
from jaxstaff.numerics.special import normal_tail

_OVERLAP_NODES = 64


class Duration(ABC):
    """A positive random duration S. A subclass describes S / mean, which has mean 1."""

    mean: Real

    def survival(self, t: Real) -> Array:
        """P(S > t), for t ≥ 0."""
        return self._survival(jnp.asarray(t / self.mean))

    def limited_mean(self, t: Real) -> Array:
        """E min(S, t), which is the integral of the survival function from 0 to t."""
        return self.mean * self._limited_mean(jnp.asarray(t / self.mean))

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Independent draws. They come from float32 variates, which cost half as much."""
        return self.mean * self._sample(key, shape).astype(jnp.result_type(self.mean, float))

    @property
    @abstractmethod
    def scv(self) -> Array:
        """The squared coefficient of variation."""

    @property
    def density_at_zero(self) -> Array:
        """The density at 0: for a patience, the rate at which callers give up at first."""
        return self._density_at_zero / self.mean

    @property
    def overlap(self) -> Array:
        """μ∫Ḡ²: the mean of the shorter of two durations, over the mean."""
        nodes, weights = gauss_legendre(_OVERLAP_NODES, jnp.result_type(self.mean, float))
        # Apart on each side of the mean, where a narrow law falls, and in a power that tames both ends.
        x = nodes**3
        return 3 * (weights * nodes**2) @ (self._survival(x) ** 2 + (self._survival(1 / x) / x) ** 2)

    def with_mean(self, mean: Real) -> Self:
        """The same shape about another mean."""
        return replace(self, mean=mean)  # type: ignore[type-var]

    @property
    def _density_at_zero(self) -> Array:
        return jnp.zeros(())

    @abstractmethod
    def _survival(self, x: Array) -> Array: ...

    @abstractmethod
    def _limited_mean(self, x: Array) -> Array: ...

    @abstractmethod
    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array: ...


@pytree
class Exponential(Duration):
    """The memoryless duration that Erlang's formulas assume."""

    mean: Real

    @property
    def scv(self) -> Array:
        return jnp.ones(())

    @property
    def _density_at_zero(self) -> Array:
        return jnp.ones(())

    def _survival(self, x: Array) -> Array:
        return jnp.exp(-x)

    def _limited_mean(self, x: Array) -> Array:
        return -jnp.expm1(-x)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.exponential(key, shape, jnp.float32)


@pytree
class Lognormal(Duration):
    """Lognormal with coefficient of variation `cv` > 0: the usual shape of call durations."""

    mean: Real
    cv: Real = 1.0

    @property
    def _spread(self) -> Array:
        return jnp.sqrt(jnp.log1p(self.cv**2))

    def _score(self, x: Array) -> Array:
        return jnp.log(jnp.where(x > 0, x, 1)) / self._spread + self._spread / 2

    @property
    def scv(self) -> Array:
        return jnp.square(self.cv)

    def _survival(self, x: Array) -> Array:
        return jnp.where(x > 0, normal_tail(self._score(x)), 1)

    def _limited_mean(self, x: Array) -> Array:
        z = self._score(x)
        return jnp.where(x > 0, normal_tail(self._spread - z) + x * normal_tail(z), x)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        spread = self._spread.astype(jnp.float32)
        return jnp.exp(spread * (jax.random.normal(key, shape, jnp.float32) - spread / 2))


@pytree
class Gamma(Duration):
    """Gamma with coefficient of variation `cv` > 0. Erlang-k is cv = 1/√k."""

    mean: Real
    cv: Real = 1.0

    @property
    def scv(self) -> Array:
        return jnp.square(self.cv)

    @property
    def _density_at_zero(self) -> Array:
        return jnp.where(self.cv > 1, jnp.inf, jnp.where(self.cv == 1, 1.0, 0.0))

    def _survival(self, x: Array) -> Array:
        k = self.cv**-2
        return jnp.where(x > 0, gammaincc(k, k * jnp.where(x > 0, x, 1)), 1)

    def _limited_mean(self, x: Array) -> Array:
        k = self.cv**-2
        return jnp.where(x > 0, gammainc(k + 1, k * jnp.where(x > 0, x, 1)), 0) + x * self._survival(x)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        k = jnp.full(shape, self.cv**-2, jnp.float32)
        return variates.gamma(key, k) / k


@pytree
class Deterministic(Duration):
    """Always exactly `mean`."""

    mean: Real

    @property
    def scv(self) -> Array:
        return jnp.zeros(())

    def _survival(self, x: Array) -> Array:
        return (x < 1).astype(x.dtype)

    def _limited_mean(self, x: Array) -> Array:
        return jnp.minimum(x, 1)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.ones(shape, jnp.float32)


@pytree
class Hyperexponential(Duration):
    """Two exponential phases that each carry half of the mean, with coefficient of variation `cv` ≥ 1."""

    mean: Real
    cv: Real = 2.0

    @property
    def _slow_share(self) -> Array:
        """The probability p of the slow phase, whose rate is 2p; the other's is 2(1 − p)."""
        return (1 - jnp.sqrt((self.cv**2 - 1) / (self.cv**2 + 1))) / 2

    @property
    def scv(self) -> Array:
        return jnp.square(self.cv)

    @property
    def _density_at_zero(self) -> Array:
        return 2 * (self._slow_share**2 + (1 - self._slow_share) ** 2)

    def _survival(self, x: Array) -> Array:
        p = self._slow_share
        return p * jnp.exp(-2 * p * x) + (1 - p) * jnp.exp(-2 * (1 - p) * x)

    def _limited_mean(self, x: Array) -> Array:
        p = self._slow_share
        return -(jnp.expm1(-2 * p * x) + jnp.expm1(-2 * (1 - p) * x)) / 2

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        phase, length = jax.random.split(key)
        p = self._slow_share.astype(jnp.float32)
        rate = 2 * jnp.where(jax.random.uniform(phase, shape, jnp.float32) < p, p, 1 - p)
        return jax.random.exponential(length, shape, jnp.float32) / rate


@pytree
class Pareto(Duration):
    """Pareto of the second kind, with tail `index` > 1. The variance is finite only above 2."""

    mean: Real
    index: Real = 2.0

    @property
    def scv(self) -> Array:
        return jnp.where(self.index > 2, self.index / jnp.where(self.index > 2, self.index - 2, 1), jnp.inf)

    @property
    def _density_at_zero(self) -> Array:
        return jnp.asarray(self.index / (self.index - 1))

    def _survival(self, x: Array) -> Array:
        return jnp.exp(-self.index * jnp.log1p(x / (self.index - 1)))

    def _limited_mean(self, x: Array) -> Array:
        return -jnp.expm1((1 - self.index) * jnp.log1p(x / (self.index - 1)))

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        # The tail holds much of the mean, so it is drawn at full precision.
        dtype = jnp.result_type(self.mean, float)
        return (self.index - 1) * jnp.expm1(jax.random.exponential(key, shape, dtype) / self.index)


@pytree
class Empirical(Duration):
    """Equally likely `values`, ascending and of mean 1, times `mean`. Make one with `Empirical.of`."""

    mean: Real
    values: Float[Array, " values"]

    @classmethod
    def of(cls, observed: Float[Array, " values"]) -> "Empirical":
        """The distribution of the durations `observed`."""
        mean = jnp.mean(observed)
        return cls(mean, jnp.sort(observed) / mean)

    @property
    def scv(self) -> Array:
        return jnp.var(self.values)

    @property
    def overlap(self) -> Array:
        count = len(self.values)
        return (2 * jnp.arange(count, 0, -1) - 1) @ jnp.asarray(self.values) / count**2

    @property
    def _density_at_zero(self) -> Array:
        """The mean density over the first tenth of the mean."""
        return (1 - self._survival(jnp.asarray(0.1))) / 0.1

    def _survival(self, x: Array) -> Array:
        return 1 - jnp.searchsorted(self.values, x, side="right").astype(x.dtype) / len(self.values)

    def _limited_mean(self, x: Array) -> Array:
        below = jnp.cumulative_sum(jnp.asarray(self.values), include_initial=True) / len(self.values)
        return below[jnp.searchsorted(self.values, x, side="right")] + x * self._survival(x)

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.asarray(self.values)[jax.random.randint(key, shape, 0, len(self.values), jnp.int32)]
