"""One run of an Optax optimiser for every series at once."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.fitting.coordinates import Point, terms
from jaxstaff.fitting.likelihood import information, loss, loss_and_gradient
from jaxstaff.fitting.residuals import Residuals
from jaxstaff.fitting.scoring import SCORING
from jaxstaff.numerics.small import box_step

_INSIDE = 0.01


class Optimizer(NamedTuple):
    """An Optax transformation, and the most steps that one start may take."""

    transformation: optax.GradientTransformation
    steps: int


OPTIMIZERS = {
    "scoring": Optimizer(SCORING, 200),
    "lbfgs": Optimizer(optax.lbfgs(), 300),
    "adam": Optimizer(optax.adam(optax.cosine_decay_schedule(0.1, 3000, 0.01), b2=0.99), 3000),
}


class Optimum(NamedTuple):
    """The best point found, its loss, and the further fall that a Newton step there promises."""

    point: Point
    loss: Float[Array, " series"]
    gap: Float[Array, " series"]

    def where(self, chosen: Bool[Array, " series"], other: "Optimum") -> "Optimum":
        return jax.tree.map(lambda a, b: jnp.where(chosen.reshape(*(1,) * (a.ndim - 1), -1), a, b), self, other)


def tolerance(like: Array) -> float:
    """The gap in log-likelihood at which a search stops."""
    return 1e-6 if like.dtype == jnp.float64 else 1e-3


def descend(
    data: Residuals,
    start: Point,
    lower: Float[Array, " 3"],
    upper: Float[Array, " 3"],
    active: Bool[Array, " series"],
    optimizer: optax.GradientTransformation,
    steps: Int[Array, ""],
) -> Optimum:
    """Minimise the loss of the `active` series within a box. The others come back with an infinite loss.

    Scoring keeps to the box itself. Any other optimiser moves an unbounded variable that a sine folds
    into the box.
    """
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    reach = jnp.where(half > 0, half, 1)
    folded = optimizer is not SCORING
    transformation = optax.with_extra_args_support(optimizer)

    def place(params: Array) -> Array:
        return middle + half * jnp.sin(params / reach) if folded else params

    def unplace(point: Array) -> Array:
        # The sine is flat at the faces, so a start on one could never leave it.
        edge = 1 - _INSIDE / reach
        return reach * jnp.arcsin(jnp.clip((point - middle) / reach, -edge, edge)) if folded else point

    def update(params: Array, state: Any, value: Array, slope: Array, fisher: Array, own: Residuals, on: Array) -> Any:
        # A stopped series sees a flat objective, so that it cannot hold up the others' line search.
        gradient = jnp.where(on, jax.vjp(place, params)[1](slope)[0], 0)
        extra: dict[str, Any] = {"information": fisher, "lower": lower, "upper": upper}
        if folded:
            extra = {"grad": gradient, "value_fn": lambda at: jnp.where(on, loss(terms(place(at)), own), 0)}
        updates, state = transformation.update(gradient, state, params, value=jnp.where(on, value, 0), **extra)
        moved = params + updates.astype(params.dtype)
        return jnp.where(on, moved if folded else jnp.clip(moved, lower, upper), params), state

    def gap_at(point: Array, gradient: Array, fisher: Array) -> Array:
        return box_step(gradient, fisher, jnp.maximum(lower - point, -1), jnp.minimum(upper - point, 1))[1]

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, on, params, state, best = carry
        point = jax.vmap(place, out_axes=-1)(params)
        (value, gradient), fisher = loss_and_gradient(point, data), information(point, data)
        here = Optimum(point, value, jax.vmap(gap_at, -1)(point, gradient, fisher))
        best = here.where(on & (value <= best.loss + 8 * jnp.finfo(value.dtype).eps * jnp.abs(value)), best)
        on &= ~(best.gap <= tolerance(value)) & jnp.isfinite(params).all(1)
        params, state = jax.vmap(update, (0, 0, 0, -1, -1, -1, 0))(params, state, value, gradient, fisher, data, on)
        return count + 1, on, params, state, best

    params = jax.vmap(unplace, -1)(start)
    unknown = jnp.full(active.shape, jnp.inf, start.dtype)
    carry = (jnp.int32(0), active, params, jax.vmap(transformation.init)(params), Optimum(start, unknown, unknown))
    best = lax.while_loop(lambda carry: (carry[0] < steps) & carry[1].any(), advance, carry)[-1]
    # Rounding, or a folded optimiser, stops a hair short of the face that it is heading for.
    near = 1e-5 if folded else 16 * jnp.finfo(start.dtype).eps
    low, high = lower[:, None], upper[:, None]
    return best._replace(
        point=jnp.where(best.point < low + near, low, jnp.where(best.point > high - near, high, best.point))
    )
