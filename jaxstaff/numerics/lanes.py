"""Scalar loops that XLA compiles well, and running them over many replications or series."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.platforms import by_platform, for_cpu
from jaxstaff.numerics.pytree import Real

R = TypeVar("R")

# Eight float64 numbers fill a CPU's widest register.
_VECTOR = 8


def at(array: Array, *indices: Array | int) -> Array:
    """`array[indices]` for indices known to be in range."""
    rest = array.shape[len(indices) :]
    starts = [jnp.asarray(index, jnp.result_type(*indices)) for index in (*indices, *(0 for _ in rest))]
    return lax.dynamic_slice(array, starts, (1,) * len(indices) + rest, allow_negative_indices=False).reshape(rest)


def put(array: Array, index: Array | int, value: Array) -> Array:
    """`array` with one element or row replaced. Unlike a scatter, it can stay inside a natively compiled loop."""
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def smaller(one: Real, other: Real) -> Array:
    """`jnp.minimum` where there is no NaN. On a CPU it is one instruction, and caring for NaN takes six."""
    return jnp.where(one < other, one, other)


def larger(one: Real, other: Real) -> Array:
    """`jnp.maximum` where there is no NaN."""
    return jnp.where(one > other, one, other)


def least(values: Array) -> Array:
    """The minimum over the last axis, where there is no NaN."""
    most = jnp.inf if jnp.issubdtype(values.dtype, jnp.floating) else jnp.iinfo(values.dtype).max
    return lax.reduce(values, jnp.array(most, values.dtype), smaller, (values.ndim - 1,))


def pick(place: Array, values: Sequence[Real]) -> Array:
    """`values[place]`, elementwise."""
    picked = jnp.asarray(values[0])
    for other, value in enumerate(values[1:], 1):
        picked = jnp.where(place == other, value, picked)
    return picked


def whole_vectors(length: int) -> int:
    """`length`, rounded up for a CPU: a loop's last few elements take as long as dozens in whole vectors."""
    return -(-length // _VECTOR) * _VECTOR if for_cpu() and length > 1 else length


def in_one_row(function: Callable[..., R], *arguments: Real | None) -> R:
    """An elementwise `function` of its `arguments`, flattened, since XLA vectorises only the last axis.

    They take the first one's dtype, and None is passed on.
    """
    given = jax.tree.leaves(arguments)
    dtype, shape = jnp.result_type(given[0]), jnp.broadcast_shapes(*map(jnp.shape, given))
    rows = jax.tree.map(lambda value: jnp.broadcast_to(jnp.asarray(value, dtype), shape).ravel(), arguments)
    return jax.tree.map(lambda result: result.reshape(shape), function(*rows))


def over_lanes(function: Callable[[Any], Any], lanes: Any) -> Any:
    """Map `function` over the first axis of `lanes`.

    XLA turns a scalar loop into one native CPU function, which beats lanes in lockstep several times
    over. An accelerator has no fast scalar path, so there the lanes are vectorised.
    """
    return by_platform(lambda: lax.map(function, lanes), lambda: jax.vmap(function)(lanes))
