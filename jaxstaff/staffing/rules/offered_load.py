"""The infinite-server rule of Heemskerk, Mandjes and Mathijsen (equation 3)."""

from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.hedge import hedged, normal_quantile


def offered_load(demand: Demand, targets: Targets) -> Slots:
    """m + β√v + ½, for a delay target, where m and v are the mean and variance of the number in service.

    It ignores the queue, so somewhat more wait than the target unless callers abandon. The half server is
    the continuity correction that the paper's staffing levels have.
    """
    mean, variance = in_service(demand)
    return with_hedge(demand, targets, mean, safe_sqrt(variance))


def in_service(demand: Demand) -> tuple[Slots, Slots]:
    """m and v. The paper reads both at a slot's edge; here m is the average, which does not lag."""
    mean = demand.load().mean
    return mean, mean + demand.load("end").variance


def with_hedge(demand: Demand, targets: Targets, mean: Slots, spread: Slots) -> Slots:
    """The rule's agents for this `mean` and `spread` of the number in service."""
    return hedged(demand, mean, normal_quantile(targets) * spread + 0.5, targets)
