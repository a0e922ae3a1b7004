"""Cheap derivatives for costly elementwise functions."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero


def elementwise(function: Callable[..., Array]) -> Callable[..., Array]:
    """`function`, differentiated through one array of partials for each input that moves.

    Each output must depend only on the matching elements of its broadcast inputs, which may be pytrees.
    Reverse mode then stores those partials in place of every quadrature node, and many tangents cost
    no more than one.
    """
    wrapped = jax.custom_jvp(function)

    def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        leaves, structure = jax.tree.flatten(primals)
        moves = jax.tree.leaves(tangents, is_leaf=lambda leaf: isinstance(leaf, SymbolicZero))
        moving = [i for i, move in enumerate(moves) if not isinstance(move, SymbolicZero)]

        def shifted(shifts: Array) -> tuple[Array, Array]:
            inputs = list(leaves)
            for place, i in enumerate(moving):
                inputs[i] = leaves[i] + shifts[place]
            value = function(*jax.tree.unflatten(structure, inputs))
            return value, value

        zero = jnp.zeros(len(moving), jnp.result_type(*leaves))
        partials, value = jax.vmap(lambda way: jax.jvp(shifted, (zero,), (way,), has_aux=True)[1:], out_axes=(0, None))(
            jnp.eye(len(moving), dtype=zero.dtype)
        )
        return value, sum((partials[place] * moves[i] for place, i in enumerate(moving)), 0 * zero.sum())

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
