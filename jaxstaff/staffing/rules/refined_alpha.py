"""The refined alpha rule of Hong, Huang, Zhang and Zhang (equation 31 and Algorithm 1)."""

import math

import jax.numpy as jnp

from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.simulation.tally import MEASURES
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.hedge import hedged, normal_quantile
from jaxstaff.staffing.rule import SIMULATION_OPTIONS, Rule
from jaxstaff.staffing.rules.basic_alpha import alpha_spread
from jaxstaff.staffing.trials import Trials, bracket

_spread = quick_jit(alpha_spread)


def refined_alpha(demand: Demand, targets: Targets, trials: Trials) -> Slots:
    """λ/μ + δλ^((α+1)/2), with the one δ whose simulated delay probability is nearest the target.

    δ is found at the scale being staffed: one found at a small scale does not carry over to a large one.
    """
    assert targets.delay is not None
    tuned, run = (trials.past.demand, trials.on_history) if trials.prefer_history else (demand, trials.on_model)
    top, bottom = MEASURES[trials.measure]

    def agents(demand: Demand, delta: float) -> Slots:
        return hedged(demand, demand.steady_load, delta * _scale(demand), targets)

    def probability(delta: float) -> float:
        tally = run(agents(tuned, delta))
        open_ = tuned.is_open
        return float((getattr(tally, top) * open_).sum() / jnp.maximum((getattr(tally, bottom) * open_).sum(), 1e-9))

    # The search starts from the basic rule's δ (equation 32), and steps by the number in service's deviation.
    basic = float(_spread(tuned).sum() / _scale(tuned).sum())
    unit = math.hypot(basic, float(jnp.sqrt(tuned.steady_load).sum() / _scale(tuned).sum()))
    target = float(targets.delay)
    ends = bracket(
        lambda delta: math.log((probability(delta) + 1e-9) / target),
        float(normal_quantile(targets)) * basic,
        unit / 2,
        unit / 100,
    )
    return agents(demand, min(reversed(ends), key=lambda delta: abs(probability(delta) - target)))


def _scale(demand: Demand) -> Slots:
    return demand.model.scale(demand.growth * demand.rates) * demand.mean_service / demand.service.mean


RULE = Rule(refined_alpha, delay_only=True, kin="basic-alpha", options=(*SIMULATION_OPTIONS, "measure", "calibrate_on"))
