"""The default optimiser: Fisher scoring in a trust region, inside a box.

The Fisher information costs no pass over the data, but it is the Hessian only when the model is true.
Secant updates from the last two steps correct it, so convergence stays fast on real data.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.small import box_step

_MEMORY = 2
_FIRST_RADIUS = 1.5


class ScoringState(NamedTuple):
    """The best point so far, the latest steps with their changes of gradient, and the trust region."""

    point: Array
    value: Array
    gradient: Array
    information: Array
    steps: Array
    changes: Array
    radius: Array
    promised: Array


def init(params: Array) -> ScoringState:
    """The state before the first point, `params`, is scored."""
    zero, history = jnp.zeros((), params.dtype), jnp.zeros((_MEMORY, 3), params.dtype)
    flat = jnp.zeros((3, 3), params.dtype)
    return ScoringState(params, zero + jnp.inf, 0 * params, flat, history, history, zero + _FIRST_RADIUS, zero)


def update(
    state: ScoringState, params: Array, value: Array, gradient: Array, information: Array, lower: Array, upper: Array
) -> tuple[Array, ScoringState]:
    """The next point to try between `lower` and `upper`, given the loss and its derivatives at `params`."""
    step = params - state.point
    length = jnp.abs(step).max()
    fall = state.value - value + 8 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    radius = jnp.where(fall > 0.1 * state.promised, jnp.maximum(state.radius, 2 * length), length / 4)
    tried = state._replace(
        steps=jnp.concatenate([state.steps[1:], step[None]]),
        changes=jnp.concatenate([state.changes[1:], (gradient - state.gradient)[None]]),
        radius=radius,
    )
    moved = tried._replace(point=params, value=value, gradient=gradient, information=information)
    state = jax.tree.map(lambda new, old: jnp.where(fall >= 0, new, old), moved, tried)

    curvature = state.information
    for s, y in zip(state.steps, state.changes, strict=True):
        curvature = _secant(curvature, s, y)
    low, high = jnp.maximum(lower - state.point, -radius), jnp.minimum(upper - state.point, radius)
    step, promised = box_step(state.gradient, curvature, low, high)
    return jnp.clip(state.point + step, lower, upper), state._replace(promised=promised)


def _secant(curvature: Array, s: Array, y: Array) -> Array:
    """The BFGS update, after a step short enough to describe the curvature here."""
    pushed = (curvature * s[None]).sum(1)
    expected, found = (s * pushed).sum(), (s * y).sum()
    updated = curvature - jnp.outer(pushed, pushed) / expected + jnp.outer(y, y) / found
    return jnp.where((expected > 0) & (found > 0.05 * expected) & (expected < 10), updated, curvature)
