"""The infinite-server rule of Heemskerk, Mandjes and Mathijsen (equation 3)."""

from typing import Literal

import jax.numpy as jnp

from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.hedge import hedged, normal_quantile
from jaxstaff.staffing.rule import Rule

Reading = Literal["average", "start"]


def offered_load(demand: Demand, targets: Targets, *, at: Reading = "average") -> Slots:
    """m + β√v + ½, for a delay target, where m and v are the mean and variance of the number in service.

    It ignores the queue, so somewhat more wait than the target unless callers abandon. The half server is
    the continuity correction that the paper's staffing levels have. The paper reads m and v at a slot's
    `start`, which lags by half a slot; their `average` over the slot does not.

    Args:
        demand: one series' rates, arrival model and durations.
        targets: what every slot must meet.
        at: where in the slot the load is read.
    """
    mean, variance = in_service(demand, at)
    return with_hedge(demand, targets, mean, safe_sqrt(variance))


def in_service(demand: Demand, at: Reading) -> tuple[Slots, Slots]:
    """m and v. The load's own variance is always that at a slot's edge, as in the paper."""
    edge = demand.load("end")
    if at == "start":
        mean, variance = (jnp.roll(part.ravel(), 1).reshape(part.shape) for part in edge)
        return mean, mean + variance
    mean = demand.load().mean
    return mean, mean + edge.variance


def with_hedge(demand: Demand, targets: Targets, mean: Slots, spread: Slots) -> Slots:
    """The rule's agents for this `mean` and `spread` of the number in service."""
    return hedged(demand, mean, normal_quantile(targets) * spread + 0.5, targets)


RULE = Rule(offered_load, delay_only=True)
