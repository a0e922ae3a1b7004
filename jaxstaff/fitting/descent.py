"""One run of an optimiser for one series."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.fitting import scoring
from jaxstaff.fitting.coordinates import Point
from jaxstaff.fitting.likelihood import information
from jaxstaff.fitting.objective import Objective
from jaxstaff.numerics.small import box_step

if TYPE_CHECKING:
    import optax

Optimizer: TypeAlias = "str | optax.GradientTransformation"

SCORING = "scoring"
# The named optimisers, and the most steps that one start may take with each.
OPTIMIZERS = {SCORING: 200, "lbfgs": 300, "adam": 3000}
_OWN_STEPS = 3000
_INSIDE = 0.01
# The Fisher information only steers, so it is kept until the point has moved this far.
_NEARBY = 0.15


class Optimum(NamedTuple):
    """The best point found, its loss and gradient, and the further fall that a Newton step there promises."""

    point: Point
    loss: Float[Array, ""]
    gradient: Point
    gap: Float[Array, ""]

    def where(self, chosen: Bool[Array, ""], other: "Optimum") -> "Optimum":
        return jax.tree.map(lambda own, other: lax.select(chosen, own, other), self, other)


class _Run(NamedTuple):
    steps: Int[Array, ""]
    running: Bool[Array, ""]
    params: Point
    state: Any
    best: Optimum
    fisher: Float[Array, "3 3"]
    fisher_at: Point


def most_steps(optimizer: Optimizer) -> int:
    """The most steps that one start may take."""
    return OPTIMIZERS[optimizer] if isinstance(optimizer, str) else _OWN_STEPS


def tolerance(like: Array) -> float:
    """The gap in log-likelihood at which a search stops."""
    return 1e-6 if like.dtype == jnp.float64 else 1e-3


def descend(
    objective: Objective,
    start: Point,
    lower: Point,
    upper: Point,
    active: Bool[Array, ""],
    optimizer: Optimizer,
    steps: Int[Array, ""],
) -> Optimum:
    """Minimise the loss within a box, in at most `steps`. Unless `active`, the result has an infinite loss.

    Scoring keeps to the box itself. Any other optimiser moves an unbounded variable that a sine folds
    into the box.
    """
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    reach = jnp.where(half > 0, half, 1)
    folded = None if optimizer == SCORING else _transformation(optimizer)

    def place(params: Array) -> Array:
        return params if folded is None else middle + half * jnp.sin(params / reach)

    def update(run: _Run, here: Optimum, fisher: Array, running: Array) -> tuple[Array, Any]:
        if folded is None:
            return scoring.update(run.state, here.point, here.loss, here.gradient, fisher, lower, upper)
        # Under `vmap`, a stopped series sees a flat objective, so that it cannot hold up the others' line search.
        gradient = jnp.where(running, jax.vjp(place, run.params)[1](here.gradient)[0], 0)
        move, state = folded.update(
            gradient,
            run.state,
            run.params,
            value=jnp.where(running, here.loss, 0),
            grad=gradient,
            value_fn=lambda params: jnp.where(running, objective.loss(place(params)), 0),
        )
        return run.params + move.astype(run.params.dtype), state

    def advance(run: _Run) -> _Run:
        point = place(run.params)
        value, gradient = objective.loss_and_gradient(point)
        fisher, fisher_at = lax.cond(
            jnp.abs(point - run.fisher_at).max() < _NEARBY,
            lambda: (run.fisher, run.fisher_at),
            lambda: (information(point, objective.data), point),
        )
        _, gap = box_step(gradient, fisher, jnp.maximum(lower - point, -1), jnp.minimum(upper - point, 1))
        here = Optimum(point, value, gradient, gap)
        best = here.where(value <= run.best.loss + 8 * jnp.finfo(value.dtype).eps * jnp.abs(value), run.best)
        running = run.running & ~(best.gap <= tolerance(value)) & jnp.isfinite(run.params).all()
        return _Run(run.steps + 1, running, *update(run, here, fisher, running), best, fisher, fisher_at)

    if folded is None:
        params, state = start, scoring.init(start)
    else:
        # The sine is flat at the faces, so a start on one could never leave it.
        edge = 1 - _INSIDE / reach
        params = reach * jnp.arcsin(jnp.clip((start - middle) / reach, -edge, edge))
        state = folded.init(params)
    unknown = jnp.array(jnp.inf, start.dtype)
    none_yet = Optimum(start, unknown, jnp.zeros_like(start), unknown)
    first = _Run(jnp.int32(0), active, params, state, none_yet, jnp.zeros((3, 3), start.dtype), start + unknown)
    best = lax.while_loop(lambda run: (run.steps < steps) & run.running, advance, first).best
    # Rounding, or a folded optimiser, stops a hair short of the face that it is heading for.
    near = 16 * jnp.finfo(start.dtype).eps if folded is None else 1e-5
    point = jnp.where(best.point < lower + near, lower, jnp.where(best.point > upper - near, upper, best.point))
    return best._replace(point=point)


def _transformation(optimizer: Optimizer) -> "optax.GradientTransformationExtraArgs":
    # Optax is slow to import, and the default optimiser does not need it.
    import optax

    if optimizer == "lbfgs":
        return optax.lbfgs()
    if optimizer == "adam":
        optimizer = optax.adam(optax.cosine_decay_schedule(0.1, OPTIMIZERS["adam"], 0.01), b2=0.99)
    return optax.with_extra_args_support(optimizer)
