"""The rules by name."""

from collections.abc import Callable
from typing import NamedTuple

from jaxstaff.staffing.demand import Demand, Slots
from jaxstaff.staffing.inversion import Queue, mixed_queue, steady_queue
from jaxstaff.staffing.rules.basic_alpha import basic_alpha
from jaxstaff.staffing.rules.calibrated import calibrated
from jaxstaff.staffing.rules.erlang import erlang
from jaxstaff.staffing.rules.mixed_erlang import mixed_erlang
from jaxstaff.staffing.rules.offered_load import offered_load
from jaxstaff.staffing.rules.peakedness import peakedness
from jaxstaff.staffing.rules.refined_alpha import refined_alpha
from jaxstaff.staffing.rules.slope import slope
from jaxstaff.staffing.rules.sqrt import sqrt


class Rule(NamedTuple):
    """A staffing rule.

    Attributes:
        staff: `(demand, targets)` to fractional agents. A `simulated` rule also takes `Trials`, and is
            neither traced nor differentiated.
        delay_only: whether the one waiting target that it can serve is the delay probability.
        kin: the closed-form rule nearest to a simulated one.
        queue: the formulas by which its plan's service is predicted.
    """

    staff: Callable[..., Slots]
    delay_only: bool = False
    simulated: bool = False
    kin: str = "mixed-erlang"
    queue: Callable[[Demand], Queue] = mixed_queue


RULES = {
    "mixed-erlang": Rule(mixed_erlang),
    "erlang": Rule(erlang, queue=steady_queue),
    "sqrt": Rule(sqrt, delay_only=True),
    "basic-alpha": Rule(basic_alpha, delay_only=True),
    "refined-alpha": Rule(refined_alpha, delay_only=True, simulated=True, kin="basic-alpha"),
    "calibrated": Rule(calibrated, simulated=True),
    "offered-load": Rule(offered_load, delay_only=True),
    "slope": Rule(slope, delay_only=True, simulated=True, kin="offered-load"),
    "peakedness": Rule(peakedness, delay_only=True),
}
