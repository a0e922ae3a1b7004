"""What a staffing is predicted to achieve, beside what Erlang's formula would staff."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxstaff.numerics.pytree import Real
from jaxstaff.queueing import Performance
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import Queue, mixed_queue, steady_queue
from jaxstaff.staffing.returns import returns_by_slot
from jaxstaff.staffing.rounding import staffed


class Outlook(NamedTuple):
    """Predictions for each slot.

    Attributes:
        load: the load that the rule staffed for, in erlangs.
        own: the measures by the rule's formulas.
        modelled, baseline: those that the fitted model gives this staffing, and Erlang's.
        volume, retries: where the history's retries are netted out, the attempts under this staffing over the
            history's, and the share of them that are retries.
    """

    load: Slots
    own: Performance
    occupancy: Slots
    modelled: Performance
    baseline_agents: Slots
    baseline: Performance
    volume: Slots | None = None
    retries: Slots | None = None


def outlook(
    demand: Demand,
    agents: Slots,
    staffed_rates: Slots | None,
    baseline_rates: Slots,
    targets: Targets,
    least: Real,
    *,
    formulas: Callable[[Demand], Queue] = mixed_queue,
) -> Outlook:
    """Predict the service of whole `agents` under the mean rates of `demand`.

    Args:
        staffed_rates: the rates that the rule was given, if not the mean ones. They set only `Outlook.load`.
        baseline_rates: the rates that Erlang's formula staffs for.
        least: the least staff that Erlang's plan has in an open slot.
        formulas: the rule's own view of the queue.
    """
    mixed = mixed_queue(demand)
    has_target = bool(targets.limits) or targets.max_occupancy is not None
    steady = steady_queue(replace(demand, rates=baseline_rates))
    baseline = staffed(steady.agents(targets), demand.is_open, least) if has_target else agents
    both = lax.map(lambda agents: mixed.performance(agents, targets.within), jnp.stack([agents, baseline]))
    modelled, under_erlang = (jax.tree.map(lambda measure, i=i: measure[i], both) for i in range(2))
    queue = mixed if formulas is mixed_queue else formulas(demand)
    own = modelled if queue is mixed else queue.performance(agents, targets.within)
    load = queue.load if staffed_rates is None else formulas(replace(demand, rates=staffed_rates)).load
    volume = retries = None
    if demand.chats is not None:
        load *= demand.chats.capacity
    if demand.retried is not None:
        attempts = jnp.asarray(queue.attempts(own.abandonment))
        load, volume, retries = load * attempts, volume_under(demand, own.abandonment), 1 - 1 / attempts
    return Outlook(load, own, queue.occupancy(agents, own), modelled, baseline, under_erlang, volume, retries)


def volume_under(demand: Demand, abandonment: Slots) -> Slots:
    """The attempts where this share of them abandon, over those that the rates of `demand` count."""
    retried = demand.retried
    assert retried is not None
    return retried.fresh_share(demand.rates, demand.slot, demand.closed) / (
        1 - returns_by_slot(demand).share * abandonment
    )
