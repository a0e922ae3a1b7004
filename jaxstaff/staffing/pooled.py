"""Whole agents that meet the targets over each day, where rounding every slot up would overshoot them."""

import jax
import jax.numpy as jnp

from jaxstaff.numerics.pytree import Real
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.rounding import staffed

# No slot is rounded down to a measure above this multiple of its limit.
WORST_SLOT = 1.5


def is_pooled(demand: Demand) -> bool:
    """Whether `demand` is rounded by `pooled`: dates whose hedge answers to evidence."""
    return demand.correction is not None and not demand.periodic


def pooled(demand: Demand, agents: Slots, targets: Targets, least: Real = 1) -> Slots:
    """Round down the slots nearest the whole number below, for as long as their day still meets every target.

    Half an agent too many in every slot takes a queue of five from 80% answered in time to 86%.

    Args:
        demand: the days that are staffed.
        agents: real numbers that just meet `targets` in each slot, by the mixed-Erlang formulas.
        targets: the cap on occupancy still holds in every slot.
        least: the fewest agents of an open slot.
    """
    up = staffed(agents, demand.is_open, least)
    if not targets.limits:
        return up
    queue, down = mixed_queue(demand), staffed(up - 1, demand.is_open, least)
    both = jax.lax.map(lambda whole: queue.performance(whole, targets.within), jnp.stack([up, down]))
    above, below = jnp.stack([getattr(both, name) / limit for name, limit in targets.limits.items()], 1)
    allowed = (down < up) & (below <= WORST_SLOT).all(0)
    if demand.patience is None:
        allowed &= down > queue.load
    if targets.max_occupancy is not None:
        allowed &= queue.carried(both.abandonment[1]) <= down * targets.max_occupancy

    order = jnp.argsort(jnp.where(allowed, agents - down, jnp.inf), 1)
    rates = demand.rates[None]
    slack = (rates * (1 - above)).sum(2, keepdims=True)
    spent = jnp.cumsum(jnp.take_along_axis(rates * (below - above), order[None], 2), 2)
    affordable = jnp.take_along_axis((spent <= slack).all(0), jnp.argsort(order, 1), 1)
    return jnp.where(allowed & affordable, down, up)
