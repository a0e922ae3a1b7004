"""Mixed Erlang, corrected by simulation."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.trials import Trials, bracket, strain

_SHAPING_ROUNDS = 4
# About how far the log of a measure falls for one more standard deviation of staff.
_SLOPE = 2.0
# The arrivals at which a slot's simulated strain is given half its weight.
_TRUSTED = 1000.0
_STAND_IN_DELAY = 0.2


def calibrated(demand: Demand, targets: Targets, trials: Trials) -> Slots:
    """`mixed-erlang` plus a correction, in standard deviations of each slot's number in service.

    The correction's shape over the day evens out the service on days drawn from the model. Its level is
    the least that meets every target when the history is replayed.
    """
    start = _start(demand, targets)
    if not targets.limits:
        return start[0]
    # Neither the model's days nor the history's own show drift, so its allowance goes on afterwards.
    settled = _start(replace(demand, drift=0 * demand.drift), targets)
    shape = jnp.zeros_like(demand.rates[0])
    for _ in range(_SHAPING_ROUNDS):
        tally = trials.on_model(_corrected(settled, shape))
        arrived = tally.arrived.sum(0)
        shape += jnp.clip(strain(tally, targets, 0) / _SLOPE, -0.5, 0.5) * 0.8 * arrived / (arrived + _TRUSTED)

    past = _start(replace(trials.past.demand, drift=0 * demand.drift), targets)
    _, level = bracket(
        lambda level: float(strain(trials.on_history(_corrected(past, shape + level)), targets)), 0.0, 0.25, 0.02
    )
    return _corrected(start, shape + level)


@jax.jit
def _start(demand: Demand, targets: Targets) -> tuple[Slots, Slots, Slots]:
    """The mixed-Erlang agents, the standard deviation, and the fewest agents that the occupancy cap allows."""
    if demand.patience is None and targets.mean_wait is not None:
        # The formula has no finite mean wait, and simulation will set the level anyway.
        targets = replace(targets, mean_wait=None, delay=_STAND_IN_DELAY if targets.delay is None else targets.delay)
    queue = mixed_queue(demand)
    assert queue.variance is not None
    least = 0 * queue.load if targets.max_occupancy is None else queue.load / targets.max_occupancy
    return queue.agents(targets), jnp.where(demand.is_open, safe_sqrt(queue.load + queue.variance), 0), least


def _corrected(start: tuple[Slots, Slots, Slots], correction: Float[Array, " slots"]) -> Slots:
    agents, spread, least = start
    return jnp.maximum(agents + correction[None] * spread, least)
