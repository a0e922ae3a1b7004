"""Gamma and Poisson variates.

`jax.random.gamma` loops over the elements on a CPU, and `jax.random.poisson` works in float32 whatever
the setting, which spoils its variance from a rate of about 1e6. These reject on whole arrays, in the
dtype of their argument. An accelerator makes a fixed number of proposals at once and takes the first that is
accepted, which is the variate that the CPU's loop finds.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxstaff.numerics.platforms import by_platform
from jaxstaff.numerics.pytree import Carry

# A gamma proposal is rejected at most 5% of the time and a Poisson one 26%, so all fail less than once in 1e14.
_GAMMA_PROPOSALS, _POISSON_PROPOSALS = 12, 24
_MOST_TERMS = 59


def gamma(key: Array, shape: Array) -> Array:
    """Gamma variates of unit scale, one for each `shape` ≥ 0 (Marsaglia and Tsang, 2000)."""
    small = shape < 1
    d = jnp.where(small, shape + 1, shape) - 1 / 3

    def propose(u: Array, v: Array, lift: Array) -> tuple[Array, Array]:
        t = _normal(u) / jnp.sqrt(9 * d)
        # The log acceptance ratio loses all its digits for a large shape, where its series is exact enough.
        series = -0.75 * d * t**4 * (1 - 0.8 * t + t * t * (2 / 3))
        ratio = jnp.where(d > 1e3, series, 3 * d * (jnp.log1p(t) - t + t * t / 2 - t**3 / 3))
        boost = jnp.where(small, jnp.where(shape > 0, jnp.exp(jnp.log(lift) / shape), 0), 1)
        return d * (1 + t) ** 3 * boost, (t <= -1) | (jnp.log(v) > ratio)

    return _until_accepted(key, propose, 3, d, _GAMMA_PROPOSALS)


def poisson(key: Array, mean: Array) -> Array:
    """Poisson variates as floats: by inversion below 10, then by Hörmann's PTRS (1993).

    Past the mean at which PTRS loses its digits (7e7 in float64, 3e3 in float32) the variate is a
    rounded Cornish-Fisher normal, with the right mean, variance and skewness.
    """
    low, middle = mean < 10, (mean >= 10) & (mean < jnp.finfo(mean.dtype).eps ** -0.5)

    def propose(u: Array, v: Array) -> tuple[Array, Array]:
        count, rejected = _transformed_rejection(u, v, jnp.where(middle, mean, 10))
        return jnp.where(middle, count, u), middle & rejected

    # Outside the middle range this is a uniform variate.
    drawn = _until_accepted(key, propose, 2, mean, _POISSON_PROPOSALS)
    z = _normal(jnp.where(middle, 0.5, drawn))
    normal = jnp.round(mean + jnp.sqrt(mean) * z + (z * z - 1) / 6)
    return jnp.where(middle, drawn, jnp.where(low, _inversion(drawn, jnp.where(low, mean, 0), low), normal))


def _normal(u: Array) -> Array:
    return math.sqrt(2) * lax.erf_inv(2 * u - 1)


def _until_accepted(
    key: Array, propose: Callable[..., tuple[Array, Array]], uniforms: int, like: Array, proposals: int
) -> Array:
    """The first proposal that is not rejected. In lockstep it is `like`, rounded, if all `proposals` are.

    `propose` gets its variates in (0, 1) from one call of the generator, since each call is slow to compile.
    """

    def attempt(count: Array) -> tuple[Array, Array]:
        drawn = jax.random.uniform(jax.random.fold_in(key, count), (uniforms, *like.shape), like.dtype)
        return propose(*jnp.maximum(drawn, jnp.finfo(like.dtype).eps / 2))

    def retry(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, value, pending = state
        proposal, rejected = attempt(count)
        return count + 1, jnp.where(pending, proposal, value), pending & rejected

    def in_turn() -> Array:
        return lax.while_loop(lambda s: s[2].any(), retry, (jnp.int32(0), like, jnp.ones(like.shape, bool)))[1]

    def at_once() -> Array:
        values, rejected = jax.vmap(attempt)(jnp.arange(proposals, dtype=jnp.int32))
        first = jnp.take_along_axis(values, jnp.argmin(rejected, 0)[None], 0)[0]
        return jnp.where(rejected.all(0), jnp.round(like), first)

    return by_platform(in_turn, at_once)


def _inversion(u: Array, mean: Array, wanted: Array) -> Array:
    def add_term(state: Carry) -> Carry:
        k, term, left, count = state
        more = (left >= term) & (term > 0)
        return k + 1, jnp.where(more, term * mean / k, 0), left - term, count + more

    def unfinished(state: Carry) -> Array:
        return (state[1] > 0).any() & (state[0] <= _MOST_TERMS)

    start = (jnp.ones((), mean.dtype), jnp.where(wanted, jnp.exp(-mean), 0), u, jnp.zeros_like(mean))
    return by_platform(
        lambda: lax.while_loop(unfinished, add_term, start)[3],
        lambda: lax.fori_loop(0, _MOST_TERMS, lambda _, state: add_term(state), start, unroll=True)[3],
    )


def _transformed_rejection(u: Array, v: Array, mean: Array) -> tuple[Array, Array]:
    b = 0.931 + 2.53 * jnp.sqrt(mean)
    a, scale, edge = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4), 0.5 - jnp.abs(u - 0.5)
    k = jnp.floor((2 * a / edge + b) * (u - 0.5) + mean + 0.43)
    above = jnp.log(v * scale / (a / edge**2 + b)) > k * jnp.log(mean) - mean - gammaln(k + 1)
    return k, (k < 0) | ((edge < 0.013) & (v > edge)) | above
