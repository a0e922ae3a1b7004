"""Counts of arrivals: samplers, and the exact law of a stationary model's."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.models import ArrivalModel
from jaxstaff.models.taylor import TaylorModel
from jaxstaff.numerics import variates
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import decay_mean, decay_pair_mean, floats


def sample_counts(key: Array, model: ArrivalModel, rates: Float[Array, " slots"], slot: Real) -> Float[Array, " slots"]:
    """One day's counts, with mean `rates * slot` and covariance `model.covariance(rates, slot)`.

    Map it over keys for many days. The counts are whole numbers, as floats.

    Args:
        key: a JAX random key.
        model: the arrival model.
        rates: the mean arrivals per hour in each slot.
        slot: the length of a slot, in hours.
    """
    path, noise = jax.random.split(key)
    return variates.poisson(noise, model.sample_rates(path, rates, slot)[:, 0] * slot)


def sample_adl(key: Array, mean: Real, shape: Real, concentrations: Float[Array, " slots"]) -> Float[Array, " slots"]:
    """One day's counts from Model 3 of Avramidis, Deslauriers and L'Ecuyer.

    The day's total is gamma with this `mean` and `shape`. Dirichlet shares divide it, and each is rounded.

    Args:
        key: a JAX random key.
        mean: the mean of the day's total.
        shape: the shape of its gamma law; a smaller one varies more.
        concentrations: the Dirichlet parameter of each slot's share.
    """
    total, shares = jax.random.split(key)
    mean, shape, concentrations = floats(mean, shape, concentrations)
    weights = variates.gamma(shares, concentrations)
    return jnp.round(mean / shape * variates.gamma(total, shape) * weights / weights.sum())


def count_moments(model: TaylorModel, rate: Real, time: Real) -> tuple[Array, Array]:
    """The mean and variance of the arrivals in `time` hours at a constant mean `rate` (Theorem 3.4).

    Args:
        model: one of the five models of Taylor's law.
        rate: the mean arrivals per hour.
        time: the length of the window, in hours.
    """
    rate, time = floats(rate, time)
    return rate * time, rate * time + (model.scale(rate) * time) ** 2 * model.variance * decay_pair_mean(
        model.kappa * time
    )


def count_laplace(model: TaylorModel, rate: Real, time: Real, theta: Real) -> Array:
    """E exp(−θN), for the arrivals N in `time` hours at a constant mean `rate` (Proposition 10.3), and θ ≥ 0.

    The static models are its limit at κ = 0, with a gamma rate.

    Args:
        model: one of the five models of Taylor's law.
        rate: the mean arrivals per hour.
        time: the length of the window, in hours.
        theta: θ, the transform's argument.
    """
    rate, time, theta, kappa = floats(rate, time, theta, model.kappa)
    u = -jnp.expm1(-theta)
    # The stationary rate is gamma with this scale.
    scale = jnp.maximum(model.variance * rate**model.alpha, jnp.finfo(rate.dtype).tiny ** 0.25)
    moving = kappa > 0
    k = jnp.where(moving, kappa, 1)
    eta = k * jnp.sqrt(1 + 4 * scale * u / k)
    excess = 4 * k * scale * u / (eta + k)
    # The paper's φ and ψ combined, with e^(ηt) divided out and η − κ found without cancellation.
    log_base = excess * time / 2 + jnp.log1p(excess**2 * time * decay_mean(eta * time) / (4 * k))
    return jnp.exp(-rate / scale * jnp.where(moving, log_base, jnp.log1p(scale * u * time)))
