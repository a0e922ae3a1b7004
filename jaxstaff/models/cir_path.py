"""Paths of the generalized CIR rate under a profile that changes.

The rate is λ(1 + cv·U), where U has mean 0, variance 1 and the correlation e^(−κt) throughout. U + b is a CIR
process, so U stays above −b, and b ≤ 1/cv keeps the rate from going negative. On a flat profile b = 1/cv and
this is the generalized CIR process itself. Ahead of a quiet slot b tightens as fast as mean reversion allows.
Nothing is ever clipped, so the means and covariances are exactly the fitted ones.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxstaff.numerics import variates
from jaxstaff.numerics.special import decay_mean, decay_pair_mean

# With its floor this many deviations away, U is as good as normal.
_FARTHEST = 100.0


def sample_factors(
    key: Array, cv: Float[Array, " steps"], faint: Bool[Array, " steps"], x: Float[Array, ""]
) -> Float[Array, " steps"]:
    """The mean of rate/λ over each step, for x = κ times a step's length.

    A `faint` step sets no floor, or one stray night call would skew the whole day. It keeps its mean and
    variance, and gives up some of its covariance with the others.
    """
    first, walk, within = jax.random.split(key, 3)
    r = jnp.exp(-jnp.minimum(x, 50))
    room = jnp.pad(jnp.where(faint, _FARTHEST, 1 / jnp.maximum(cv, 1 / _FARTHEST)), 1, mode="edge")
    room = jnp.minimum(room[:-1], room[1:])
    _, floors = lax.scan(lambda later, own: (jnp.minimum(own, later / r),) * 2, room[-1], room, reverse=True)
    frozen = x < jnp.finfo(x.dtype).eps ** 0.6

    def advance(u: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        # The noncentral chi-square transition, as a Poisson mixture of gammas. It needs no Feller condition.
        key, before, after = step
        jumps, size = jax.random.split(key)
        scale = jnp.where(frozen, 1, -jnp.expm1(-2 * x)) / (after + r * before)
        count = variates.poisson(jumps, r * jnp.maximum(u + before, 0) / scale)
        moved = scale * variates.gamma(size, count + jnp.maximum(after - r * before, 0) / scale) - after
        return (jnp.where(frozen, u, moved),) * 2

    start = variates.gamma(first, floors[0] ** 2) / floors[0] - floors[0]
    _, ends = lax.scan(advance, start, (jax.random.split(walk, len(cv)), floors[:-1], floors[1:]))
    u = jnp.concatenate([start[None], ends])

    # A step's mean is its regression on the two ends, and gamma noise supplies the rest of its variance.
    weight = jnp.minimum(cv, 1 / jnp.maximum(floors[:-1], floors[1:])) * decay_mean(x) / (1 + r)
    mean = jnp.maximum(1 + weight * (u[:-1] + u[1:]), 0)
    rest = cv**2 * decay_pair_mean(x) - 2 * weight**2 * (1 + r)
    noisy = rest > 100 * jnp.finfo(x.dtype).eps * (1 + cv**2)
    rest = jnp.where(noisy, rest, 1)
    return jnp.where(noisy, rest * variates.gamma(within, mean / rest), mean)
