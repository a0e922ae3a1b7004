"""How sure a staffing is, given that its rates and parameters are estimates: the delta method."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.numerics.roots import rough_derivatives
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.staffing.demand import Demand, Slots, Targets


class Estimate(NamedTuple):
    """Fractional agents, their standard errors, and the standard error of their sum."""

    agents: Slots
    error: Slots
    total_error: Float[Array, ""]


def with_errors(
    staff: Callable[[Demand, Targets], Slots], demand: Demand, covariance: Float[Array, "3 3"], targets: Targets
) -> Estimate:
    """The staffing of `demand`, whose (α, κ, σ) have this `covariance` and whose rates have Σ/(nΔ²).

    Rates and parameters are independent, as a Gaussian's mean and covariance are. The error of the sum uses
    the full gradient. A slot's error takes the rates behind its load to err together. Without
    `demand.observed`, only the parameters are uncertain.
    """
    model, rates = demand.model, demand.rates

    def agents_at(shift: Array, rates: Slots) -> Slots:
        return staff(replace(demand, model=model.shifted(shift), rates=rates), targets)

    zero = jnp.zeros(3, rates.dtype)
    with rough_derivatives():
        agents, linear = jax.linearize(agents_at, zero, rates)
    slopes = jax.vmap(linear)(
        jnp.eye(4, 3, dtype=rates.dtype), jnp.zeros((4, *rates.shape), rates.dtype).at[3].set(rates)
    )
    by_parameter, by_volume = slopes[:3], slopes[3]
    (by_rate,) = jax.linear_transpose(lambda move: linear(zero, move).sum(), rates)(jnp.ones((), rates.dtype))
    overall = by_parameter.sum((1, 2))

    slot = jnp.asarray(demand.slot, rates.dtype)
    days = jnp.inf if demand.observed is None else jnp.maximum(demand.observed, 1)
    weights = by_rate / (slot * jnp.sqrt(days))
    scaled = weights * model.scale(rates)
    from_rates = (weights**2 * rates * slot).sum() + (
        scaled @ model.deviation_covariance(rates.shape[1], slot) * scaled
    ).sum()
    variance = (
        jnp.einsum("i...,ij,j...->...", by_parameter, covariance, by_parameter) + by_volume**2 * demand.relative_error
    )
    return Estimate(agents, safe_sqrt(variance), safe_sqrt(overall @ covariance @ overall + from_rates))
