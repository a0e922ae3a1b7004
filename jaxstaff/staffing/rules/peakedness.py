"""The peakedness rule of He, Liu and Whitt (equations 3.1 and 6.2)."""

from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.queueing import heavy_traffic
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.hedge import hedged
from jaxstaff.staffing.rule import Rule


def peakedness(demand: Demand, targets: Targets) -> Slots:
    """m + β√(z·m), for a delay target. β inverts the Halfin-Whitt function, or with patience Garnett's.

    All that it knows of the arrivals' variability is `demand.arrival_scv`, which may be below 1.

    Args:
        demand: one series' rates, arrival model and durations.
        targets: what every slot must meet.
    """
    assert targets.delay is not None, "this rule needs a delay target"
    if demand.patience is None:
        beta = heavy_traffic.halfin_whitt_inverse(targets.delay)
    else:
        beta = heavy_traffic.refined_garnett_inverse(targets.delay, demand.service, demand.patience)
    mean = demand.load().mean
    return hedged(
        demand, mean, beta * safe_sqrt(heavy_traffic.peakedness(demand.arrival_scv, demand.service) * mean), targets
    )


RULE = Rule(
    peakedness, delay_only=True, options=("arrivals", "arrival_scv", "patience_dist"), needs_patience_density=True
)
