"""The busyness model of Heemskerk, Mandjes and Mathijsen (2022)."""

from collections.abc import Mapping

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.models.base import ArrivalModel
from jaxstaff.numerics import variates
from jaxstaff.numerics.pytree import Real, pytree
from jaxstaff.numerics.special import safe_sqrt


@pytree
class MovingAverage(ArrivalModel):
    """The rate in slot j is λⱼ Σₗ cₗW(j − l), for independent W of mean 1 and this `variance`.

    The `weights` c sum to 1. The rate is constant within a slot, so the model belongs to one slot length.
    """

    weights: Float[Array, " lags+1"]
    variance: Real
    alpha = 1.0

    @classmethod
    def geometric(cls, decay: Real, variance: Real, lags: int | Array, *, room: int | None = None) -> "MovingAverage":
        """The paper's weights cₗ ∝ decayˡ for l = 0 to `lags`, padded with zeros to the length `room`."""
        place = jnp.arange(int(lags) + 1 if room is None else room)
        weights = jnp.where(place <= lags, decay**place, 0)
        return cls(weights / weights.sum(), variance)

    @property
    def inputs(self) -> dict[str, Real]:
        """It has neither α nor κ, and its σ is the standard deviation of W."""
        return {"sigma": safe_sqrt(jnp.asarray(self.variance))}

    def with_inputs(self, inputs: Mapping[str, Real]) -> "MovingAverage":
        return MovingAverage(self.weights, inputs["sigma"] ** 2)

    def shifted(self, shift: Float[Array, " 3"]) -> "MovingAverage":
        """Only Var W has a standard error, in the last place."""
        return MovingAverage(self.weights, self.variance + shift[2])

    def autocovariance(self, lags: int) -> Float[Array, " lags"]:
        """The busyness factor's covariance at lags 0 to `lags` − 1: Var W · Σₗ cₗcₗ₊ₖ."""
        weights = jnp.asarray(self.weights)
        later = jnp.pad(weights, (0, lags))[jnp.arange(lags)[:, None] + jnp.arange(len(weights))[None]]
        # As a product, since XLA would repeat a plain sum for each entry of a matrix that reads it.
        return self.variance * jnp.matmul(later, weights, precision="highest")

    def weighted_covariance(
        self, edges: Float[Array, "slots cells+1"], weights: Float[Array, "slots cells"]
    ) -> Float[Array, "slots slots"]:
        place, totals = jnp.arange(len(weights)), weights.sum(1)
        return jnp.outer(totals, totals) * self.autocovariance(len(weights))[jnp.abs(place[:, None] - place[None])]

    def sample_rates(
        self, key: Array, rates: Float[Array, " slots"], slot: Real, steps: int = 1
    ) -> Float[Array, "slots steps"]:
        """The paper leaves the law of W open; here it is gamma."""
        rates = jnp.asarray(rates, jnp.result_type(rates, float))
        variance = jnp.maximum(self.variance, jnp.finfo(rates.dtype).eps)
        shocks = variance * variates.gamma(key, jnp.full(len(rates) + len(self.weights) - 1, 1 / variance, rates.dtype))
        return jnp.repeat((rates * jnp.convolve(shocks, self.weights, "valid"))[:, None], steps, 1)
