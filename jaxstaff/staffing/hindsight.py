"""The service that given agents would have given on days whose counts are known."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.numerics.pytree import Real
from jaxstaff.queueing import Performance
from jaxstaff.queueing.load import memory
from jaxstaff.queueing.transient import transient_erlang
from jaxstaff.staffing.demand import Demand, Slots

_LEAST_PEAKEDNESS = 0.1


class Bunching(NamedTuple):
    """How arrivals fall within a slot whose count is known. The default is evenly at random.

    Attributes:
        dispersion: the variance of the counts in equal parts of a slot, over what chance would give. Pairs give 2.
        part: the length of those parts, in hours.
    """

    dispersion: Real = 1.0
    part: Real = 1.0


def realised(demand: Demand, counts: Slots) -> Demand:
    """`demand` with the rates that `counts` show. A missing slot keeps its rate, and a closed one stays closed."""
    known = demand.is_open & ~jnp.isnan(counts)
    rates = jnp.where(known, jnp.nan_to_num(counts) / demand.slot, demand.growth * demand.rates)
    return replace(demand, rates=rates, growth=1.0)


def replayed(
    happened: Demand, agents: Float[Array, "plans days slots"], within: Real, bunching: Bunching
) -> Performance:
    """The measures by slot under each staffing, as the simulator would find them on average. Times are in hours.

    Args:
        happened: from `realised`. Its model is not used.
        agents: real numbers; 0 in a closed slot.
        within: the time in which an answer counts.
        bunching: how the arrivals fell within their slots.
    """
    load, service = happened.load().mean, happened.mean_service
    patience = None if happened.patience is None else happened.patience.mean / service

    def slots_first(values: Array) -> Array:
        return jnp.moveaxis(values if values.ndim == 3 else values[None], 2, 0)

    known = _known_share(happened)
    # An arrival is one of the count, and does not meet itself. The peakedness allows for the other half of that.
    agents = jnp.where(agents > 0, agents + known / 2, 0)
    peakedness = _peakedness(happened, load, known, bunching)
    inputs = (agents, load, peakedness, happened.slot / service, patience, within / service)
    found = transient_erlang(*jax.tree.map(slots_first, inputs), scv=happened.service.scv, wraps=not happened.closed)
    found = jax.tree.map(lambda measure: jnp.moveaxis(measure, 0, 2), found)
    return found._replace(mean_wait=found.mean_wait * service[None])


def _known_share(happened: Demand) -> Array:
    """The share of the Poisson variance of the number in service that goes once the slots' counts are known."""
    slot = jnp.asarray(happened.slot, happened.rates.dtype)
    weights = memory(happened.model, slot, happened.service, happened.lags).weights[:-1]
    return weights @ weights / (happened.service.mean * slot)


def _peakedness(happened: Demand, load: Slots, known: Array, bunching: Bunching) -> Slots:
    """The variance of the number in service over its mean, at a random instant of the slot, given the counts."""
    service = happened.service
    # Of the bunching seen in a part, a service time meets only its own length, and bunches depart apart.
    met = jnp.minimum(service.mean / bunching.part, service.overlap)
    # The load moves towards the slot's steady level, as under exponential service, and so varies over the slot.
    span = happened.slot / service.mean
    mean_gap, square_gap = -jnp.expm1(-span) / span, -jnp.expm1(-2 * span) / (2 * span)
    ramp = (happened.steady_load - load) ** 2 * (square_gap / mean_gap**2 - 1)
    scatter = (1 - known) * (1 + (bunching.dispersion - 1) * met)
    return jnp.maximum(scatter + ramp / jnp.maximum(load, 1), _LEAST_PEAKEDNESS)
