"""The fresh calls of a demand, for a simulation that makes retries of its own."""

from dataclasses import replace

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.returns import usual_returns
from jaxstaff.staffing.rounding import staffed


def abandonment_under(demand: Demand, targets: Targets) -> Slots:
    """The share that would have abandoned in each slot, had the history been staffed for `targets`."""
    queue = mixed_queue(replace(demand, growth=1.0, retried=None))
    return queue.performance(staffed(queue.agents(targets), demand.is_open), targets.within).abandonment


def fresh_calls(demand: Demand) -> tuple[Demand, Float[Array, ""]]:
    """`demand` without the retries that it holds, in its rates and in its variation; and `Retried.marginal`."""
    retried, attempts = demand.retried, replace(demand, retried=None)
    assert retried is not None
    queue, model = mixed_queue(attempts), demand.model
    marginal = retried.marginal(queue.load, queue.deviation)
    rates = demand.rates * retried.fresh_share(demand.rates, demand.slot, demand.closed)
    # The lower rates bring a part of the fall in the variation by themselves.
    calm, tiny = 1 - usual_returns(demand).lasting * marginal, jnp.finfo(rates.dtype).tiny
    if "sigma" in model.inputs:
        scaled = model.scale(demand.rates).sum() / jnp.maximum(model.scale(rates).sum(), tiny)
        model = model.with_inputs(model.inputs | {"sigma": model.inputs["sigma"] * calm * scaled})
    relative = (calm * demand.rates.sum() / jnp.maximum(rates.sum(), tiny)) ** 2
    rate_variance = None if demand.rate_variance is None else demand.rate_variance * relative
    return replace(attempts, model=model, rates=rates, rate_variance=rate_variance), marginal
