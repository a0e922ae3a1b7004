"""Elementwise root finding, differentiated through the root and not through the search."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxstaff.numerics.pytree import Carry

_MOST_STEPS = 200
_NUDGE = 1e-6
_ROUGH = jax.make_user_context(False)


def rough_derivatives() -> AbstractContextManager[Any]:
    """Inside this block, a root's float64 derivatives come from differences of its equation.

    They have about five digits, which is plenty for a standard error, and take half as long to compile.
    """
    return _ROUGH(True)


def falling_root(f: Callable[..., Array], args: tuple[Any, ...], guess: Array, step: Array, floor: Array) -> Array:
    """The least x ≥ `floor` with f(x, *args) ≤ 0, for an elementwise `f` that falls as x grows.

    The search takes secant steps from `guess`, the first of length `step`, and bisects when they leave
    the bracket. It gives NaN where it finds no root. Derivatives, in both modes and to any order, follow
    from f = 0; where the floor binds they are the floor's. A leaf of `args` that moves must act elementwise too.
    """
    return through_root(f, args, search_root(f, args, guess, step, floor), floor)


def through_root(f: Callable[..., Array], args: tuple[Any, ...], root: Array, floor: Array) -> Array:
    """A `root` that `search_root` found, with the derivatives that `falling_root` gives it."""
    root = _root(f, args, lax.stop_gradient(root))
    return jnp.where(root <= floor, floor, root)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(f: Callable[..., Array], args: tuple[Any, ...], root: Array) -> Array:
    return root


@partial(_root.defjvp, symbolic_zeros=True)
def _implicit(f: Callable[..., Array], primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """dx = −Σ ∂f/∂a da / ∂f/∂x, with one array of partials for each input that moves.

    `lax.custom_root` would linearise `f` itself, and reverse mode would then store every quadrature node.
    """
    root = _root(f, *primals)
    inputs, structure = jax.tree.flatten((root, *primals[0]))
    moves: list[Any] = [None, *jax.tree.leaves(tangents[0], is_leaf=lambda leaf: isinstance(leaf, SymbolicZero))]
    moving = [i for i, move in enumerate(moves) if not isinstance(move, SymbolicZero) and _is_real(inputs[i])]

    def moved(own: list[Array]) -> Array:
        leaves = [own[moving.index(i)] if i in moving else leaf for i, leaf in enumerate(inputs)]
        return f(*jax.tree.unflatten(structure, leaves))

    # With an input of its own for each element, one backward pass gives every partial.
    own = [jnp.broadcast_to(inputs[i], root.shape) for i in moving]
    if _ROUGH.value and root.dtype == jnp.float64:
        slope, *partials = _differences(moved, own)
    else:
        slope, *partials = jax.grad(lambda own: moved(own).sum())(own)
    slope = jnp.where(slope == 0, -1, slope)
    return root, sum(
        (-part / slope * moves[i] for part, i in zip(partials, moving[1:], strict=True)), jnp.zeros_like(root)
    )


def _differences(f: Callable[[list[Array]], Array], inputs: list[Array]) -> list[Array]:
    """The partials of an elementwise `f` at its root, from one compiled copy. By an input of 0, they are 0."""

    def nudged(turn: Array) -> Array:
        return f([jnp.where(turn == place, x * (1 + _NUDGE), x) for place, x in enumerate(inputs)])

    moved = lax.map(nudged, jnp.arange(len(inputs)))
    return [value / jnp.where(x == 0, 1, x * _NUDGE) for value, x in zip(moved, inputs, strict=True)]


def _is_real(value: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(value), jnp.floating)


def search_root(f: Callable[..., Array], args: tuple[Any, ...], guess: Array, step: Array, floor: Array) -> Array:
    """The value of `falling_root`, without derivatives."""
    args, (guess, step, floor) = lax.stop_gradient((args, jnp.broadcast_arrays(guess, step, floor)))
    tolerance = jnp.finfo(guess.dtype).eps ** 0.55

    def advance(state: Carry) -> Carry:
        count, done, x, before, f_before, low, high = state
        value = f(x, *args)
        low, high = jnp.where(value > 0, x, low), jnp.where(value <= 0, x, high)
        secant = x - value * (x - before) / (value - f_before)
        reach = jnp.where(count == 0, step, 4 * jnp.abs(x - before))
        bracketed = jnp.isfinite(high - low)
        # Every fourth late step bisects, so that a kink cannot stall the secant.
        stalled = bracketed & (count > 10) & (count % 4 == 0)
        usable = (secant >= low) & (secant <= high) & jnp.isfinite(value - f_before) & ~stalled
        usable &= bracketed | (jnp.abs(secant - x) <= 4 * reach)
        blind = jnp.where(bracketed, (low + high) / 2, x + jnp.where(value > 0, reach, -reach))
        moved = jnp.maximum(jnp.where(usable, secant, blind), floor)
        moved = jnp.where(jnp.isnan(value), jnp.nan, jnp.where(value == 0, x, moved))
        # A secant's error is about the product of its last two steps.
        last, earlier = (jnp.abs(length) / (jnp.abs(x) + step) for length in (moved - x, x - before))
        settled = ~(last > tolerance) | (usable & (earlier < 1e-3) & (last * earlier < tolerance**1.6))
        return count + 1, done | settled, jnp.where(done, x, moved), x, value, low, high

    def searching(state: Carry) -> Array:
        return (state[0] < _MOST_STEPS) & ~state[1].all()

    x = jnp.maximum(guess, floor)
    far = jnp.full_like(x, jnp.inf)
    start = (jnp.int32(0), jnp.zeros(x.shape, bool), x, x, jnp.full_like(x, jnp.nan), -far, far)
    _, done, x, *_ = lax.while_loop(searching, advance, start)
    return jnp.where(done, x, jnp.nan)
