"""Elementwise root finding, differentiated through the root and not through the search."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 200


def falling_root(f: Callable[[Array], Array], guess: Array, step: Array, floor: Array) -> Array:
    """The least x ≥ `floor` with f(x) ≤ 0, for an elementwise `f` that falls as x grows.

    The search takes secant steps from `guess`, the first of length `step`, and bisects when they leave
    the bracket. It gives NaN where it finds no root. Derivatives, in both modes and to any order, follow
    from f(x) = 0; where the floor binds they are the floor's.
    """
    guess, step, floor = jnp.broadcast_arrays(guess, step, floor)
    lowest, first = lax.stop_gradient((floor, step))

    def solve(g: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
        root = _search(g, x, first, lowest)
        return root, (root <= lowest).astype(root.dtype)

    def divide(linear: Callable[[Array], Array], y: Array) -> Array:
        slope = linear(jnp.ones_like(y))
        return y / jnp.where(slope == 0, -1, slope)

    root, bound = lax.custom_root(f, lax.stop_gradient(guess), solve, divide, has_aux=True)
    return jnp.where(bound > 0, floor, root)


def _search(f: Callable[[Array], Array], guess: Array, step: Array, floor: Array) -> Array:
    tolerance = jnp.finfo(guess.dtype).eps ** 0.55

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, done, x, before, f_before, low, high = state
        value = f(x)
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
        settled = ~(jnp.abs(moved - x) > tolerance * (jnp.abs(x) + step))
        return count + 1, done | settled, jnp.where(done, x, moved), x, value, low, high

    def searching(state: tuple[Array, ...]) -> Array:
        return (state[0] < _MOST_STEPS) & ~state[1].all()

    x = jnp.maximum(guess, floor)
    far = jnp.full_like(x, jnp.inf)
    start = (jnp.int32(0), jnp.zeros(x.shape, bool), x, x, jnp.full_like(x, jnp.nan), -far, far)
    _, done, x, *_ = lax.while_loop(searching, advance, start)
    return jnp.where(done, x, jnp.nan)
