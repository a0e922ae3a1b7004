"""The default rule."""

from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.rule import Rule


def mixed_erlang(demand: Demand, targets: Targets) -> Slots:
    """Erlang C or A averaged over the load that the fitted model allows.

    Without patience the mean wait is unbounded, and a target for it gives NaN.

    Args:
        demand: one series' rates, arrival model and durations.
        targets: what every slot must meet.
    """
    return mixed_queue(demand).agents(targets)


RULE = Rule(mixed_erlang, options=("correction",), bounded_wait=False, contacts=True)
