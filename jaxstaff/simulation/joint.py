"""Days of several call types that are busy together.

Each type's rate keeps the mean and the covariance over the day of its own model. Its logarithm is Gaussian, and the
white noise behind it is correlated between the types. Given the rates, their arrivals are independent and Poisson.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxstaff.numerics import variates


class JointDays(NamedTuple):
    """The law of the types' counts. Days are independent, and a step is an equal part of a slot.

    Attributes:
        means: the expected counts.
        spread: the model's scale dᵢ over the rate λᵢ.
        roots: the symmetric square root of the covariance of each type's deviation U, averaged over each step.
        level: the relative variance of an error in the rates that lasts all day.
        scatter: the relative variance of an error in each slot alone.
        within, daily: square roots of the correlation between the types, of the noise behind U and of `level`.
    """

    means: Float[Array, "types days slots"]
    spread: Float[Array, "types days slots"]
    roots: Float[Array, "types steps steps"]
    level: Float[Array, "types days slots"]
    scatter: Float[Array, "types days slots"]
    within: Float[Array, "types types"]
    daily: Float[Array, "types types"]


def draw_together(
    paths: tuple[Int[Array, " paths"], Float[Array, "paths days"]], key: Array, law: JointDays
) -> Float[Array, "paths types days slots parts"]:
    """Counts in each step of each slot. A path depends on its number and its busyness alone, not on its batch.

    Args:
        paths: their numbers, and each day's busyness: the standard normal variate that best predicts its total rate.
            Even quantiles give a stratified sample, and NaN leaves it to chance.
        key: a JAX random key.
        law: what is drawn from.
    """
    (types, days, slots), steps = law.means.shape, law.roots.shape[1]
    means, spread, level, scatter = (field[..., None] for field in (law.means, law.spread, law.level, law.scatter))
    own = (law.roots**2).sum(2).reshape(types, 1, slots, -1)
    moving, lasting, apart = jnp.log1p(spread**2 * own), jnp.log1p(level), jnp.log1p(scatter)
    gain = jnp.sqrt(moving / jnp.where(own > 0, own, 1))

    def log_factors(noise: Float[Array, "types days steps+1"]) -> Array:
        deviation = jnp.einsum("tjk,tu,udk->tdj", law.roots, law.within, noise[..., 1:], precision="highest")
        error = jnp.matmul(law.daily, noise[..., 0], precision="highest")
        return gain * deviation.reshape(types, days, slots, -1) + jnp.sqrt(lasting) * error[..., None, None]

    busier = jax.grad(lambda noise: (means * log_factors(noise)).sum())(jnp.zeros((types, days, steps + 1), own.dtype))
    size = jnp.sqrt((busier**2).sum((0, 2), keepdims=True))
    busier /= jnp.where(size > 0, size, 1)

    def path(number: Array, busyness: Array) -> Array:
        rates, counts = jax.random.split(jax.random.fold_in(key, number))
        drawn = jax.random.normal(rates, (types, days, steps + 1 + slots), own.dtype)
        noise, alone = drawn[..., : steps + 1], drawn[..., steps + 1 :, None]
        move = jnp.nan_to_num(busyness - (noise * busier).sum((0, 2)))
        logs = log_factors(noise + move[None, :, None] * busier) + jnp.sqrt(apart) * alone
        return variates.poisson(counts, means * (slots / steps) * jnp.exp(logs - (moving + lasting + apart) / 2))

    return jax.vmap(path)(*paths)
