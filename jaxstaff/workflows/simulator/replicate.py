"""A staffing on many days drawn from the model."""

import jax
import numpy as np

from jaxstaff.common import notices
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.simulator.driver import PROBES, Simulator
from jaxstaff.workflows.simulator.measures import Ratios

_AT_ONCE = 256


def measure(
    simulator: Simulator, agents: Floats, replications: int, *, infinite: bool = False
) -> tuple[Ratios, Ratios]:
    """The measures of `agents` by slot and overall, a bounded number of replications at a time."""
    by_slot, overall, cycle, stranded = Ratios(), Ratios(), simulator.cycle, 0.0
    working = (agents > 0) | np.asarray(simulator.demand.is_open)
    for first in range(0, replications, _AT_ONCE):
        numbers = np.arange(first, min(first + _AT_ONCE, replications))
        run = (simulator.streams(numbers), numbers, agents[cycle], cycle)
        if simulator.retry is None:
            tally = simulator.serve(*run, probes=PROBES, infinite=infinite)
        else:
            tally, retries = simulator.serve_contacts(*run, probes=PROBES)
            by_slot.retries += retries[:, -len(agents) :].sum(0) * working
        tally = jax.tree.map(lambda sums: sums[:, -len(agents) :] * working, tally)
        by_slot.add(tally)
        overall.add(jax.tree.map(lambda sums: sums.sum((1, 2)), tally))
        stranded += tally.stranded.sum()
    warn_of_stranded(stranded)
    return by_slot, overall


def warn_of_stranded(stranded: float) -> None:
    """Warn if any simulated customers never left the queue."""
    if stranded:
        notices.warn(
            f"{stranded:,.0f} simulated customers were never served, for lack of staff. "
            "The mean wait leaves out their endless waits."
        )
