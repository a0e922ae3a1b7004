"""Mixed Erlang, corrected by simulation."""

from dataclasses import replace

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.simulation.tally import Tally
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.rule import SIMULATION_OPTIONS, Rule
from jaxstaff.staffing.trials import Trials, bracket, strain

# The share of each round's correction that is taken. A history is short, so it is followed less far.
_MODEL_GAINS, _HISTORY_GAINS = (0.8,) * 4, (0.4,) * 2
# About how far the log of a measure falls for one more standard deviation of staff.
_SLOPE = 2.0
# The arrivals at which a slot's simulated strain is given half its weight.
_TRUSTED = 1000.0
_STAND_IN_DELAY = 0.2


def calibrated(demand: Demand, targets: Targets, trials: Trials) -> Slots:
    """`mixed-erlang` plus a correction, in standard deviations of each slot's number in service.

    The correction's shape over the day evens out the service on days drawn from the model, and then moves
    part of the way to what evens it out on the history. Its level is the least that meets every target when
    the history is replayed.
    """
    start = _start(demand, targets)
    if not targets.limits:
        return start[0]
    # Neither the model's days nor the history's own show drift, so its allowance goes on afterwards.
    settled = _start(replace(demand, drift=0 * demand.drift), targets)
    past = _start(replace(trials.past.demand, drift=0 * demand.drift), targets)

    def evened(correction: Array, tally: Tally, gain: float) -> Array:
        arrived = tally.arrived.sum(0)
        return correction + gain * jnp.clip(strain(tally, targets, 0) / _SLOPE, -0.6, 0.6) * arrived / (
            arrived + _TRUSTED
        )

    def replayed(correction: Array) -> Tally:
        return trials.on_history(_corrected(past, correction))

    def levelled(correction: Array, resolution: float) -> Array:
        return (
            correction
            + bracket(lambda level: float(strain(replayed(correction + level), targets)), 0.0, 0.25, resolution)[1]
        )

    correction = jnp.zeros_like(demand.rates[0])
    for gain in _MODEL_GAINS:
        correction = evened(correction, trials.on_model(_corrected(settled, correction)), gain)
    correction = levelled(correction, 0.1)
    for gain in _HISTORY_GAINS:
        correction = evened(correction, replayed(correction), gain)
    return _corrected(start, levelled(correction, 0.01))


@quick_jit
def _start(demand: Demand, targets: Targets) -> tuple[Slots, Slots, Slots]:
    """The mixed-Erlang agents, the standard deviation, and the fewest agents that the occupancy cap allows."""
    if demand.patience is None and targets.mean_wait is not None:
        # The formula has no finite mean wait, and simulation will set the level anyway.
        targets = replace(targets, mean_wait=None, delay=_STAND_IN_DELAY if targets.delay is None else targets.delay)
    queue = mixed_queue(replace(demand, correction=None))
    assert queue.variance is not None
    least = 0 * queue.load if targets.max_occupancy is None else queue.load / targets.max_occupancy
    return queue.agents(targets), jnp.where(demand.is_open, safe_sqrt(queue.load + queue.variance), 0), least


def _corrected(start: tuple[Slots, Slots, Slots], correction: Float[Array, " slots"]) -> Slots:
    agents, spread, least = start
    return jnp.maximum(agents + correction[None] * spread, least)


RULE = Rule(calibrated, kin="mixed-erlang", options=SIMULATION_OPTIONS)
