"""From a rule's real number of agents to whole ones."""

import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.pytree import Real


def whole(agents: Real) -> Array:
    """Round up, except where the root finder's last digits are all that lie above a whole number."""
    return jnp.ceil(agents * (1 - 1e-11))


def staffed(agents: Array, is_open: Array, least: Real = 1) -> Array:
    """Whole agents: at least one, and at least `least`, in an open slot, and none in a closed one."""
    return jnp.where(is_open, jnp.maximum(whole(agents), jnp.maximum(least, 1)), 0)
