"""One of several models, as a single pytree, so that series of different kinds share a compiled kernel."""

from jaxtyping import Array, Float, Int

from jaxstaff.models.base import ArrivalModel
from jaxstaff.numerics.lanes import pick
from jaxstaff.numerics.pytree import Real, pytree


@pytree
class Choice(ArrivalModel):
    """The model at the place `chosen` among the `candidates`. All are computed, so all must be valid."""

    candidates: tuple[ArrivalModel, ...]
    chosen: Int[Array, ""]

    @property
    def alpha(self) -> Array:  # type: ignore[override]
        return pick(self.chosen, [model.alpha for model in self.candidates])

    def weighted_covariance(
        self, edges: Float[Array, "slots cells+1"], weights: Float[Array, "slots cells"]
    ) -> Float[Array, "slots slots"]:
        return pick(self.chosen, [model.weighted_covariance(edges, weights) for model in self.candidates])

    def sample_rates(
        self, key: Array, rates: Float[Array, " slots"], slot: Real, steps: int = 1
    ) -> Float[Array, "slots steps"]:
        return pick(self.chosen, [model.sample_rates(key, rates, slot, steps) for model in self.candidates])

    def shifted(self, shift: Float[Array, " 3"]) -> "Choice":
        return Choice(tuple(model.shifted(shift) for model in self.candidates), self.chosen)
