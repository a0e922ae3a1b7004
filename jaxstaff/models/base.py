"""What every arrival model provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from jaxstaff.numerics.elementary import log
from jaxstaff.numerics.pytree import Real


class ArrivalModel(ABC):
    """Poisson arrivals at the random rate λᵢ + dᵢU(t) in slot i.

    A model holds the law of the deviation U, which has mean 0, and the exponent of dᵢ = λᵢ^((α+1)/2).
    The rates λᵢ, per hour, are arguments: the same model serves any profile.
    """

    alpha: Real

    def scale(self, rates: Float[Array, "*slots"]) -> Float[Array, "*slots"]:
        """dᵢ, which is 0 in a closed slot."""
        logs = log(jnp.where(rates > 0, rates, 1.0))
        return jnp.where(rates > 0, jnp.exp(logs * ((self.alpha + 1) / 2)), 0)

    @abstractmethod
    def weighted_covariance(
        self, edges: Float[Array, "slots cells+1"], weights: Float[Array, "slots cells"]
    ) -> Float[Array, "slots slots"]:
        """The covariance of weighted sums of U, one sum for each of some consecutive slots.

        Each slot is cut into cells at `edges`, in hours, and a weight multiplies U's mean over its cell.
        """

    @abstractmethod
    def sample_rates(
        self, key: Array, rates: Float[Array, " slots"], slot: Real, steps: int = 1
    ) -> Float[Array, "slots steps"]:
        """One stationary path of the rate, as its mean over each of `steps` equal parts of each slot."""

    @property
    def inputs(self) -> dict[str, Real]:
        """Those of `alpha`, `kappa` and `sigma` that the model has, for a sensitivity to differentiate by."""
        return {}

    def with_inputs(self, inputs: Mapping[str, Real]) -> "ArrivalModel":
        """The model with other values of its `inputs`."""
        return self

    def shifted(self, shift: Float[Array, " 3"]) -> "ArrivalModel":
        """The model with its estimates moved by `shift`, in the order of the covariance that its fit gives."""
        return self

    def deviation_covariance(self, slots: int, slot: Real) -> Float[Array, "slots slots"]:
        """C: the covariance of the integrals of U over consecutive slots of `slot` hours."""
        edges = slot * (jnp.arange(slots)[:, None] + jnp.arange(2)[None])
        return self.weighted_covariance(edges, jnp.full((slots, 1), slot))

    def covariance(self, rates: Float[Array, " slots"], slot: Real) -> Float[Array, "slots slots"]:
        """Σᵢⱼ = λᵢΔ·[i=j] + dᵢdⱼCᵢⱼ: the covariance of a day's counts in slots of Δ = `slot` hours."""
        rates = jnp.asarray(rates)
        slot = jnp.asarray(slot, jnp.result_type(rates, float))
        d = self.scale(rates)
        return jnp.diag(rates * slot) + jnp.outer(d, d) * self.deviation_covariance(len(rates), slot)

    def log_likelihood(
        self, counts: Float[Array, "days slots"], rates: Float[Array, " slots"], slot: Real
    ) -> Float[Array, ""]:
        """The Gaussian log-likelihood of independent days, without NaN counts and closed slots.

        This factorises Σ for each day. `jaxstaff.fitting.log_likelihood` is the fast route.
        """
        covariance = self.covariance(rates, slot)

        def day(count: Array) -> Array:
            seen = ~jnp.isnan(count) & (rates > 0)
            kept = jnp.where(jnp.outer(seen, seen), covariance, jnp.eye(len(count), dtype=covariance.dtype))
            factor = jnp.linalg.cholesky(kept)
            white = solve_triangular(factor, jnp.where(seen, count - rates * slot, 0), lower=True)
            return -(white @ white + seen.sum() * math.log(2 * math.pi)) / 2 - jnp.log(jnp.diag(factor)).sum()

        # One day at a time: a batched Cholesky can deadlock on a CPU.
        return lax.map(day, jnp.asarray(counts, covariance.dtype)).sum()
