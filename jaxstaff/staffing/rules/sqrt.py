"""Square-root staffing."""

from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.hedge import hedged, normal_quantile
from jaxstaff.staffing.rule import Rule


def sqrt(demand: Demand, targets: Targets) -> Slots:
    """λ/μ + β√(λ/μ), for a delay target. It takes arrivals to be Poisson.

    Args:
        demand: one series' rates, arrival model and durations.
        targets: what every slot must meet.
    """
    load = demand.steady_load
    return hedged(demand, load, normal_quantile(targets) * safe_sqrt(load), targets)


RULE = Rule(sqrt, delay_only=True)
