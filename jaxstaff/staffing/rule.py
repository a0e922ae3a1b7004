"""What the workflows need to know of a rule."""

from collections.abc import Callable
from typing import NamedTuple

from jaxstaff.staffing.demand import Demand, Slots
from jaxstaff.staffing.inversion import Queue, mixed_queue

# The options that every rule which rests on simulation reads.
SIMULATION_OPTIONS = ("arrivals", "calibration_days", "patience_dist", "seed")


class Rule(NamedTuple):
    """A staffing rule. Its module offers it as `RULE`, and `options.catalogue` names it.

    Attributes:
        staff: `(demand, targets)` to fractional agents. A simulated rule also takes `Trials`, and is
            neither traced nor differentiated.
        delay_only: whether the one waiting target that it can serve is the delay probability.
        kin: if it rests on simulation, the name of the nearest closed-form rule.
        queue: the formulas by which its plan's service is predicted.
        options: which of the options that only some rules read are its own. The others draw a warning.
        bounded_wait: whether it can meet a mean-wait target when nobody abandons.
        needs_patience_density: whether it needs the patience to have a finite density at 0.
        contacts: whether it can staff for concurrent chats and for retries.
        caveat: a warning that goes with each of its plans.
    """

    staff: Callable[..., Slots]
    delay_only: bool = False
    kin: str | None = None
    queue: Callable[[Demand], Queue] = mixed_queue
    options: tuple[str, ...] = ()
    bounded_wait: bool = True
    needs_patience_density: bool = False
    contacts: bool = False
    caveat: str | None = None

    @property
    def simulated(self) -> bool:
        return self.kin is not None

    @property
    def reads_history(self) -> bool:
        """Whether it may need the history's own arrivals."""
        return self.simulated or not {"arrival_scv", "correction"}.isdisjoint(self.options)
