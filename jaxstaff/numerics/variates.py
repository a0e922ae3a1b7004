"""Gamma and Poisson variates.

`jax.random.gamma` loops over the elements on a CPU, and `jax.random.poisson` works in float32 whatever
the setting, which spoils its variance from a rate of about 1e6. These reject on whole arrays, in the
dtype of their argument.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxstaff.numerics.pytree import Carry


def gamma(key: Array, shape: Array) -> Array:
    """Gamma variates of unit scale, one for each `shape` ≥ 0 (Marsaglia and Tsang, 2000)."""
    key, lift = jax.random.split(key)
    small = shape < 1
    d = jnp.where(small, shape + 1, shape) - 1 / 3

    def propose(key: Array) -> tuple[Array, Array]:
        first, second = jax.random.split(key)
        x = jax.random.normal(first, d.shape, d.dtype)
        t = x / jnp.sqrt(9 * d)
        # The log acceptance ratio loses all its digits for a large shape, where its series is exact enough.
        series = -0.75 * d * t**4 * (1 - 0.8 * t + t * t * (2 / 3))
        ratio = jnp.where(d > 1e3, series, 3 * d * (jnp.log1p(t) - t + t * t / 2 - t**3 / 3))
        return d * (1 + t) ** 3, (t <= -1) | (jnp.log(_uniform(second, d)) > ratio)

    boost = jnp.where(shape > 0, _uniform(lift, d) ** (1 / shape), 0)
    return _until_accepted(key, propose, d) * jnp.where(small, boost, 1)


def poisson(key: Array, mean: Array) -> Array:
    """Poisson variates as floats: by inversion below 10, then by Hörmann's PTRS (1993).

    Past the mean at which PTRS loses its digits (7e7 in float64, 3e3 in float32) the variate is a
    rounded Cornish-Fisher normal, with the right mean, variance and skewness.
    """
    low, middle, high = jax.random.split(key, 3)
    large = jnp.finfo(mean.dtype).eps ** -0.5
    z = jax.random.normal(high, mean.shape, mean.dtype)
    normal = jnp.round(mean + jnp.sqrt(mean) * z + (z * z - 1) / 6)
    rejected = _transformed_rejection(middle, jnp.clip(mean, 10, large))
    return jnp.where(
        mean < 10, _inversion(low, jnp.where(mean < 10, mean, 0)), jnp.where(mean < large, rejected, normal)
    )


def _uniform(key: Array, like: Array) -> Array:
    return 1 - jax.random.uniform(key, like.shape, like.dtype)


def _until_accepted(key: Array, propose: Callable[[Array], tuple[Array, Array]], like: Array) -> Array:
    def retry(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, value, pending = state
        proposal, rejected = propose(jax.random.fold_in(key, count))
        return count + 1, jnp.where(pending, proposal, value), pending & rejected

    return lax.while_loop(lambda s: s[2].any(), retry, (jnp.int32(0), like, jnp.ones(like.shape, bool)))[1]


def _inversion(key: Array, mean: Array) -> Array:
    u = jax.random.uniform(key, mean.shape, mean.dtype)

    def add_term(state: Carry) -> Carry:
        k, term, left, count = state
        more = (left >= term) & (term > 0)
        return k + 1, jnp.where(more, term * mean / k, 0), left - term, count + more

    start = (jnp.ones((), mean.dtype), jnp.exp(-mean), u, jnp.zeros_like(mean))
    return lax.while_loop(lambda state: (state[1] > 0).any() & (state[0] < 60), add_term, start)[3]


def _transformed_rejection(key: Array, mean: Array) -> Array:
    b = 0.931 + 2.53 * jnp.sqrt(mean)
    a = -0.059 + 0.02483 * b
    scale = 1.1239 + 1.1328 / (b - 3.4)

    def propose(key: Array) -> tuple[Array, Array]:
        first, second = jax.random.split(key)
        u, v = _uniform(first, mean) - 0.5, _uniform(second, mean)
        edge = 0.5 - jnp.abs(u)
        k = jnp.floor((2 * a / edge + b) * u + mean + 0.43)
        above = jnp.log(v * scale / (a / edge**2 + b)) > k * jnp.log(mean) - mean - gammaln(k + 1)
        return k, (k < 0) | ((edge < 0.013) & (v > edge)) | above

    return _until_accepted(key, propose, mean)
