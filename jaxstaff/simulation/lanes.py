"""Scalar loops that XLA compiles well, and running them over many replications."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax

from jaxstaff.numerics.platforms import by_platform


def at(array: Array, index: Array) -> Array:
    """`array[index]` for an index known to be in range."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: Array, value: Array) -> Array:
    """`array` with one element replaced. Unlike a scatter, it can stay inside a natively compiled loop."""
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def over_lanes(function: Callable[[Any], Any], lanes: Any) -> Any:
    """Map `function` over the first axis of `lanes`.

    XLA turns a scalar loop into one native CPU function, which beats lanes in lockstep several times
    over. An accelerator has no fast scalar path, so there the lanes are vectorised.
    """
    return by_platform(lambda: lax.map(function, lanes), lambda: jax.vmap(function)(lanes))
