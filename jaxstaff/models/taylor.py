"""The five models of Hong, Huang, Zhang and Zhang, "Staffing under Taylor's Law".

In all of them the deviation has the covariance v·e^(−κ|s−t|); κ = 0 is one draw for the whole day.
"""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxstaff.models.base import ArrivalModel
from jaxstaff.models.cir_path import sample_factors
from jaxstaff.numerics.pytree import Carry, Real, pytree
from jaxstaff.numerics.special import decay_mean, decay_pair_mean

# A slot below both this many arrivals and this share of the peak is too faint to shape the others.
_FAINT_COUNT, _FAINT_SHARE = 0.25, 0.01


class TaylorModel(ArrivalModel):
    """A model with the exponent `alpha`, the speed of mean reversion `kappa`, and the volatility `sigma`."""

    kappa: Real
    sigma: Real

    @property
    def variance(self) -> Array:
        """v, the stationary variance of the deviation: σ²/2κ, or σ² where κ = 0."""
        return self.sigma**2 / jnp.where(self.kappa > 0, 2 * self.kappa, 1)

    @property
    def inputs(self) -> dict[str, Real]:
        return {"alpha": self.alpha, "kappa": self.kappa, "sigma": self.sigma}

    def with_inputs(self, inputs: Mapping[str, Real]) -> "GCIR":
        # κ = 0 marks a static model, which has no κ to vary.
        return GCIR(inputs["alpha"], jnp.where(inputs["kappa"] > 0, inputs["kappa"], 0), inputs["sigma"])

    def shifted(self, shift: Float[Array, " 3"]) -> "GCIR":
        return GCIR(self.alpha + shift[0], self.kappa + shift[1], self.sigma + shift[2])

    def sample_rates(
        self, key: Array, rates: Float[Array, " slots"], slot: Real, steps: int = 1
    ) -> Float[Array, "slots steps"]:
        rates = jnp.asarray(rates, jnp.result_type(rates, float))
        cv = self.scale(rates) * jnp.sqrt(self.variance) / jnp.where(rates > 0, rates, 1)
        faint = (rates * slot < _FAINT_COUNT) & (rates < _FAINT_SHARE * rates.max())
        x = jnp.asarray(self.kappa * slot / steps, rates.dtype)
        factors = sample_factors(key, jnp.repeat(cv.astype(x.dtype), steps), jnp.repeat(faint, steps), x)
        return rates[:, None] * factors.reshape(-1, steps)

    def weighted_covariance(
        self, edges: Float[Array, "slots cells+1"], weights: Float[Array, "slots cells"]
    ) -> Float[Array, "slots slots"]:
        widths = self.kappa * jnp.diff(edges, axis=1)

        # The kernel factors at every edge, so one pass over the cells sums all their pairs.
        def add_cell(sums: Carry, cell: Carry) -> tuple[Carry, None]:
            (within, leaving, entering, kept), (reach, decay, own) = sums, cell
            within += own + 2 * leaving * reach
            return (within, leaving * decay + reach, entering + kept * reach, kept * decay), None

        reach = weights * decay_mean(widths)
        zero = jnp.zeros_like(reach[:, 0])
        cells = (reach.T, jnp.exp(-widths).T, (weights**2 * decay_pair_mean(widths)).T)
        (within, leaving, entering, _), _ = lax.scan(add_cell, (zero, zero, zero, zero + 1), cells)
        gaps = jnp.maximum(edges[None, :, 0] - edges[:, -1:], 0)
        between = jnp.triu(jnp.outer(leaving, entering) * jnp.exp(-self.kappa * gaps), 1)
        return self.variance * (between + between.T + within[None] * jnp.eye(len(within), dtype=within.dtype))


@pytree
class Poisson(TaylorModel):
    """The rate is λᵢ exactly: what Erlang's formulas assume."""

    alpha = 0.0
    kappa = 0.0
    sigma = 0.0


@pytree
class Mixture(TaylorModel):
    """The rate is λᵢ(1 + Y), with one Y a day of standard deviation `sigma`."""

    sigma: Real
    alpha = 1.0
    kappa = 0.0


@pytree
class TaylorMixture(TaylorModel):
    """The rate is λᵢ + λᵢ^((α+1)/2) Y, with one Y a day of standard deviation `sigma`."""

    alpha: Real
    sigma: Real
    kappa = 0.0


@pytree
class CIR(TaylorModel):
    """The rate follows dX = κ(λ − X)dt + σ√X dB, with `kappa` > 0 per hour."""

    kappa: Real
    sigma: Real
    alpha = 0.0


@pytree
class GCIR(TaylorModel):
    """The generalized CIR process dX = κ(λ − X)dt + σ√(λ^α X) dB, with `alpha` in [0, 1].

    `kappa` = 0 stands for `TaylorMixture(alpha, sigma)`, so one batch of this class can hold all five.
    """

    alpha: Real
    kappa: Real
    sigma: Real
