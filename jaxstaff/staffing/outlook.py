"""What a staffing is predicted to deliver, beside what Erlang's formula would staff."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxstaff.numerics.pytree import Real
from jaxstaff.queueing import Performance
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import mixed_queue, steady_queue
from jaxstaff.staffing.rounding import staffed
from jaxstaff.staffing.table import RULES


class Outlook(NamedTuple):
    """Predictions for each slot.

    Attributes:
        own: the measures by the rule's formulas.
        modelled, baseline: those that the fitted model gives this staffing, and Erlang's.
    """

    load: Slots
    own: Performance
    occupancy: Slots
    modelled: Performance
    baseline_agents: Slots
    baseline: Performance


def outlook(demand: Demand, agents: Slots, targets: Targets, least: Real, *, rule: str) -> Outlook:
    """Predict the service of whole `agents`. Erlang's staffing has at least `least` in an open slot."""
    mixed = mixed_queue(demand)
    has_target = bool(targets.limits) or targets.max_occupancy is not None
    baseline = staffed(steady_queue(demand).agents(targets), demand.is_open, least) if has_target else agents
    both = jax.vmap(lambda agents: mixed.performance(agents, targets.within))(jnp.stack([agents, baseline]))
    modelled, under_erlang = (jax.tree.map(lambda measure, i=i: measure[i], both) for i in range(2))
    queue = mixed if RULES[rule].queue is mixed_queue else RULES[rule].queue(demand)
    own = modelled if queue is mixed else queue.performance(agents, targets.within)
    return Outlook(queue.load, own, queue.occupancy(agents, own), modelled, baseline, under_erlang)
