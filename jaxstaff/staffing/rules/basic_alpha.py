"""The basic alpha rule of Hong, Huang, Zhang and Zhang (equations 27 and 67)."""

import jax.numpy as jnp

from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.queueing.load import memory
from jaxstaff.staffing.demand import Demand, Slots, Targets
from jaxstaff.staffing.hedge import hedged, normal_quantile
from jaxstaff.staffing.rule import Rule


def basic_alpha(demand: Demand, targets: Targets) -> Slots:
    """λ/μ + β λ^((α+1)/2) √(V₁ + [α = 0]/μ), for a delay target.

    As published, it drops the Poisson variance when α > 0, so it understaffs: small systems badly.

    Args:
        demand: one series' rates, arrival model and durations.
        targets: what every slot must meet.
    """
    return hedged(demand, demand.steady_load, normal_quantile(targets) * alpha_spread(demand), targets)


def alpha_spread(demand: Demand) -> Slots:
    """The rule's standard deviation of the number in service, with V₁ = ∬ Ḡ(s)Ḡ(t) Cov(U(s), U(t))."""
    model, slot = demand.model, jnp.asarray(demand.slot, demand.rates.dtype)
    v1 = memory(model, slot, demand.service, demand.lags).covariance.sum()
    scale = model.scale(demand.growth * demand.rates) * demand.mean_service / demand.service.mean
    return safe_sqrt(scale**2 * v1 + jnp.where((model.alpha == 0) | (v1 == 0), demand.steady_load, 0))


RULE = Rule(
    basic_alpha,
    delay_only=True,
    caveat="As published, basic-alpha drops the Poisson variance when alpha > 0, so it understaffs: "
    "small systems badly.",
)
