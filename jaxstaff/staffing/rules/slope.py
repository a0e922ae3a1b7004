"""The slope heuristic of Heemskerk, Mandjes and Mathijsen (equation 8)."""

from itertools import product

import jax.numpy as jnp
import numpy as np

from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.simulation.tally import MEASURES
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.rule import SIMULATION_OPTIONS, Rule
from jaxstaff.staffing.rules.offered_load import Reading, in_service, with_hedge
from jaxstaff.staffing.trials import Trials

_STEPS = 24
_COARSE = range(-_STEPS // 2, _STEPS + 1, 3)
_SHIFTS = (0.0, -0.1, 0.1, -0.2, 0.2, -0.3, 0.3)
_in_service = quick_jit(in_service, static_argnames="at")


def slope(demand: Demand, targets: Targets, trials: Trials, *, at: Reading = "average") -> Slots:
    """`offered-load` with its hedge times (vₙ₊₁/vₙ)^δ, to staff ahead of a rise and ease off ahead of a fall.

    δ is the k/24 whose simulated delay probability varies least over the slots. It may be negative: a slot's average
    load does not lag as its start does, and the queue that a peak leaves then calls for easing off later. What
    unevenness is left comes mostly from rounding, so all slots may also move by up to 0.3 of an agent.
    """
    mean, variance = _in_service(demand, at=at)
    following = jnp.roll(variance.ravel(), -1).reshape(variance.shape)
    # Nothing follows the last slot before closing.
    goes_on = jnp.roll(demand.is_open.ravel(), -1).reshape(variance.shape)
    goes_on = demand.is_open & (goes_on.at[:, -1].set(False) if demand.closed else goes_on)
    ratio = jnp.where(goes_on, following / jnp.where(goes_on, variance, 1), 1)
    top, bottom = MEASURES[trials.measure]

    def agents(k: int, shift: float = 0) -> Slots:
        return with_hedge(demand, targets, mean + shift, ratio ** (k / _STEPS) * safe_sqrt(variance))

    def unevenness(k: int, shift: float = 0) -> tuple[float, float]:
        """The probability's standard deviation over the slots, and that over its mean."""
        tally = trials.on_model(agents(k, shift))
        counted = np.asarray(demand.is_open & (getattr(tally, bottom) > 0))
        found = np.asarray(getattr(tally, top))[counted] / np.asarray(getattr(tally, bottom))[counted]
        return found.std(), found.std() / max(found.mean(), 1e-12)

    k = min(_COARSE, key=lambda k: unevenness(k)[0])
    # More staff lowers the deviation and less staff its ratio, so a shift is judged by the worse of the two.
    plain = np.maximum(unevenness(k), 1e-12)
    nearby = product(range(k - 2, min(k + 2, _STEPS) + 1), _SHIFTS)
    return agents(*min([(k, 0.0), *nearby], key=lambda choice: (unevenness(*choice) / plain).max()))


RULE = Rule(slope, delay_only=True, kin="offered-load", options=(*SIMULATION_OPTIONS, "measure"))
