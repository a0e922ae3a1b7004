"""A process of rate 1 run on the clock of a profile."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.models.processes import UnitProcess
from jaxstaff.numerics.pytree import Real


def sample_arrivals(
    key: Array, process: UnitProcess, rates: Float[Array, " slots"], slot: Real, room: int
) -> Float[Array, " room"]:
    """The arrival times of N(Λ(t)) over the slots, in hours, padded with infinity.

    If `room` cannot hold them all, every time is NaN: no customer is ever dropped unseen.

    Args:
        key: a JAX random key.
        process: N, a process of rate 1.
        rates: the mean arrivals per hour in each slot.
        slot: the length of a slot, in hours.
        room: the static length of the result.
    """
    rates = jnp.asarray(rates, jnp.result_type(rates, float))
    clock, unit = jnp.cumulative_sum(rates * slot, include_initial=True), process.sample(key, room)
    place = jnp.minimum(jnp.searchsorted(clock, unit, side="right") - 1, len(rates) - 1)
    within = (unit - clock[place]) / jnp.where(rates > 0, rates, 1)[place]
    return jnp.where(unit[-1] < clock[-1], jnp.nan, jnp.where(unit < clock[-1], place * slot + within, jnp.inf))
