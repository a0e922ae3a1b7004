"""The planner's usual baseline."""

from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import steady_queue
from jaxstaff.staffing.rule import Rule


def erlang(demand: Demand, targets: Targets) -> Slots:
    """Erlang C, or Erlang A with patience, slot by slot on λ/μ. It takes arrivals to be Poisson.

    Args:
        demand: one series' rates, arrival model and durations.
        targets: what every slot must meet.
    """
    return steady_queue(demand).agents(targets)


RULE = Rule(erlang, queue=steady_queue, contacts=True)
