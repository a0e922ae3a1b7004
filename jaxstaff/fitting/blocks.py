"""Sums over a history's days, a block at a time.

A CPU takes as many days as fit its fastest cache, and stops after the last day that has data. A history can
therefore be padded to one large size at little cost, and share its compiled kernel with any other.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.fitting.residuals import Residuals
from jaxstaff.numerics.compiling import is_quick
from jaxstaff.numerics.platforms import for_cpu

# Unoptimised code gains nothing from wide blocks.
_MOST_LANES, _QUICK_LANES = 128, 16


class Blocks(NamedTuple):
    """Residuals in blocks. A lane is one day, and the lanes go through the profiles in turn.

    Attributes:
        used: how many of the blocks have data.
    """

    values: Float[Array, "slots blocks lanes"]
    seen: Float[Array, "slots blocks lanes"]
    used: Int[Array, ""] | int

    @classmethod
    def of(cls, data: Residuals) -> "Blocks":
        """From residuals in the layout `days`."""
        assert data.values is not None
        slots, days, profiles = data.values.shape
        lanes = _QUICK_LANES if is_quick() else _MOST_LANES
        count = -(-days // max(lanes // profiles, 1)) if for_cpu() else 1

        def split(array: Array) -> Array:
            return jnp.pad(array, ((0, 0), (0, -days % count), (0, 0))).reshape(slots, count, -1)

        values, seen = split(data.values), split(data.seen)
        if count == 1:
            return cls(values, seen, 1)
        return cls(values, seen, jnp.where(seen.any((0, 2)), jnp.arange(1, count + 1), 0).max())

    def by_lane(self, by_profile: Float[Array, "slots profiles"]) -> Float[Array, "slots lanes"]:
        """Each lane's copy of its profile's values."""
        return jnp.tile(by_profile, (1, self.values.shape[2] // by_profile.shape[1]))

    def total(self, function: Callable[[Array, Array], Float[Array, " sums"]], sums: int) -> Float[Array, " sums"]:
        """The total over the blocks of `function(values, seen)`, which returns that many `sums`."""
        if self.values.shape[1] == 1:
            return function(self.values[:, 0], self.seen[:, 0])

        def add(block: Array, total: Array) -> Array:
            return total + function(
                *(lax.dynamic_index_in_dim(part, block, 1, False) for part in (self.values, self.seen))
            )

        return lax.fori_loop(0, self.used, add, jnp.zeros(sums, self.values.dtype))
