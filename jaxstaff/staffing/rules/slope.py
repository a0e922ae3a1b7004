"""The slope heuristic of Heemskerk, Mandjes and Mathijsen (equation 8)."""

import jax.numpy as jnp

from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.simulation.tally import MEASURES
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.rules.offered_load import in_service, with_hedge
from jaxstaff.staffing.trials import Trials

_STEPS = 24
_in_service = quick_jit(in_service)


def slope(demand: Demand, targets: Targets, trials: Trials) -> Slots:
    """`offered-load` with its hedge times (vₙ₊₁/vₙ)^δ, to staff ahead of a rise and ease off ahead of a fall.

    δ is the k/24 whose simulated delay probability varies least over the slots.
    """
    mean, variance = _in_service(demand)
    following = jnp.roll(variance.ravel(), -1).reshape(variance.shape)
    # Nothing follows the last slot before closing.
    goes_on = jnp.roll(demand.is_open.ravel(), -1).reshape(variance.shape)
    goes_on = demand.is_open & (goes_on.at[:, -1].set(False) if demand.closed else goes_on)
    ratio = jnp.where(goes_on, following / jnp.where(goes_on, variance, 1), 1)
    top, bottom = MEASURES[trials.measure]

    def agents(k: int) -> Slots:
        return with_hedge(demand, targets, mean, ratio ** (k / _STEPS) * safe_sqrt(variance))

    def unevenness(k: int) -> float:
        tally = trials.on_model(agents(k))
        counted = demand.is_open & (getattr(tally, bottom) > 0)
        return float(jnp.var(getattr(tally, top)[counted] / getattr(tally, bottom)[counted]))

    return agents(min(range(_STEPS + 1), key=unevenness))
