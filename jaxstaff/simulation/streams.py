"""Arrivals a block at a time, from counts or from timestamps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxstaff.numerics.lanes import at

TILE = 512


def by_customer(draw: Callable[[Array, tuple[int, ...]], Array], key: Array, first: Array, block: int) -> Array:
    """Variates for a block of customers from number `first` on. A customer's does not depend on the block size."""
    tiles = (first // TILE + jnp.arange(block // TILE)).astype(jnp.uint32)
    return jax.vmap(lambda tile: draw(jax.random.fold_in(key, tile), (TILE,)))(tiles).ravel()


def _gaps(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.exponential(key, shape, jnp.float32)


class Binned(NamedTuple):
    """Whole `counts` in equal parts of the horizon. Within a part the arrivals are uniform."""

    counts: Int[Array, " parts"]

    @property
    def customers(self) -> Array:
        return self.counts.sum()

    def begin(self, horizon: Array) -> Any:
        return jnp.int32(-1), jnp.int32(0), jnp.zeros_like(horizon)

    def take(self, state: Any, key: Array, first: Array, block: int, horizon: Array) -> tuple[Any, Array]:
        """The next arrivals, ascending; infinite past the last.

        The log of the share of a part that lies after each arrival falls by E/m, for an exponential E and
        m arrivals to come. That gives the order statistics without a sort.
        """
        counts = jnp.append(self.counts.astype(jnp.int32), jnp.int32(2**30))

        def step(state: Any, gap: Array) -> tuple[Any, Any]:
            before, to_come, depth = state
            part, to_come = lax.while_loop(
                lambda s: s[1] <= 0, lambda s: (s[0] + 1, at(counts, s[0] + 1)), (before, to_come)
            )
            depth = jnp.where(part == before, depth, 0) + gap.astype(depth.dtype) / to_come
            return (part, to_come - 1, depth), (part, depth)

        state, (part, depth) = lax.scan(step, state, by_customer(_gaps, key, first, block))
        return state, self._times(part, depth, horizon)

    def whole(self, key: Array, length: int, horizon: Array) -> Float[Array, " length"]:
        """All that `take` would give, up to rounding, with no loop over the customers."""
        number = jnp.arange(length, dtype=jnp.int32)
        edges = jnp.cumulative_sum(self.counts, dtype=jnp.int32, include_initial=True)
        part = jnp.cumsum(jnp.zeros_like(number).at[edges[1:]].add(1, mode="drop"), dtype=jnp.int32)
        to_come = jnp.maximum(edges.at[part + 1].get(mode="clip") - number, 1)
        falls = by_customer(_gaps, key, jnp.int32(0), length).astype(horizon.dtype) / to_come
        fallen = jnp.cumulative_sum(falls, include_initial=True)
        # A parallel sum may round two neighbours out of order.
        return lax.cummax(self._times(part, fallen[1:] - fallen[edges[part]], horizon))

    def _times(self, part: Array, depth: Array, horizon: Array) -> Array:
        parts = len(self.counts)
        within = jnp.clip(1 - jnp.exp(-depth), 1e-9, 1 - 1e-9)
        return jnp.where(part < parts, (part + within) * (horizon / parts), jnp.inf)


class Stamped(NamedTuple):
    """Arrival `times` in hours, ascending, padded with infinity."""

    times: Float[Array, " room"]

    @property
    def customers(self) -> Array:
        return jnp.isfinite(self.times).sum()

    def begin(self, horizon: Array) -> Any:
        return ()

    def take(self, state: Any, key: Array, first: Array, block: int, horizon: Array) -> tuple[Any, Array]:
        return state, self.times.at[first + jnp.arange(block)].get(mode="fill", fill_value=jnp.inf)

    def whole(self, key: Array, length: int, horizon: Array) -> Float[Array, " length"]:
        return self.take((), key, jnp.int32(0), length, horizon)[1]


Stream = Binned | Stamped
