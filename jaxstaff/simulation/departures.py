"""Each group's latest departures, latest first, so that with n places a service can start at the n-th of them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int

from jaxstaff.numerics.lanes import larger, smaller

# Rows begin with ∞ and end with −∞, so that a row shifted by one is a plain slice. This many keep them aligned.
_MARGIN = 8


class Departures(NamedTuple):
    """A change is one pass over a row, with no branch. It suits vector registers and accelerators alike."""

    rows: Float[Array, "groups margin+places+margin"]

    @classmethod
    def empty(cls, groups: int, places: int, dtype: DTypeLike) -> "Departures":
        """No service yet, with room for so many `places` in each group."""
        none = jnp.full((groups, places + _MARGIN), -jnp.inf, dtype)
        return cls(jnp.pad(none, ((0, 0), (_MARGIN, 0)), constant_values=jnp.inf))

    def free(self, places: Int[Array, " groups"]) -> Float[Array, " groups"]:
        """When each group first has one of its `places` free; never if it has none."""
        return jnp.take_along_axis(self.rows, places[:, None] + (_MARGIN - 1), 1, mode="clip")[:, 0]

    def busy(self, time: Array) -> Int[Array, " groups"]:
        """Each group's services that end after `time`."""
        return (self.rows[:, _MARGIN:] > time).sum(1, dtype=jnp.int32)

    def inserted(self, group: Array, time: Array) -> "Departures":
        """With `time` in its place, and without the group's earliest. −∞ changes nothing."""
        return self._with(group, larger(self._row(group, 0), smaller(self._row(group, -1), time)))

    def replaced(self, group: Array, old: Array, new: Array) -> "Departures":
        """With a `new` time in place of an `old` one. An `old` one of −∞ is the group's earliest."""
        later, row, earlier = (self._row(group, shift) for shift in (-1, 0, 1))
        later, row = jnp.where(later > old, later, row), jnp.where(row > old, row, earlier)
        return self._with(group, larger(row, smaller(later, new)))

    def _row(self, group: Array, shift: int) -> Array:
        corner, shape = (group, jnp.int32(_MARGIN + shift)), (1, self.rows.shape[1] - 2 * _MARGIN)
        return lax.dynamic_slice(self.rows, corner, shape, allow_negative_indices=False)

    def _with(self, group: Array, row: Array) -> "Departures":
        corner = (group, jnp.int32(_MARGIN))
        return Departures(lax.dynamic_update_slice(self.rows, row, corner, allow_negative_indices=False))
