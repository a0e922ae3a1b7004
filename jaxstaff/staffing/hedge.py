"""What the rules of the form load + hedge share."""

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array

from jaxstaff.staffing.demand import Demand, Slots, Targets


def normal_quantile(targets: Targets) -> Array:
    """β = Φ⁻¹(1 − ε), for the delay target ε."""
    assert targets.delay is not None, "this rule needs a delay target"
    return -ndtri(jnp.asarray(targets.delay))


def hedged(demand: Demand, load: Slots, hedge: Slots, targets: Targets) -> Slots:
    """`load + hedge`, raised to meet the occupancy cap, and 0 where closed."""
    least = 0 if targets.max_occupancy is None else load / targets.max_occupancy
    return jnp.where(demand.is_open, jnp.maximum(load + hedge, least), 0)
