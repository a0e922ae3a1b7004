"""The search for each model's global optimum, and its standard errors, for one series."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.fitting import coordinates
from jaxstaff.fitting.coordinates import BOXES, Point
from jaxstaff.fitting.descent import SCORING, Optimizer, Optimum, descend, most_steps, tolerance
from jaxstaff.fitting.likelihood import along_axes
from jaxstaff.fitting.moments import moment_start
from jaxstaff.fitting.objective import Layout, Objective
from jaxstaff.fitting.status import Status, first_that_holds, is_flat, screen
from jaxstaff.numerics.compiling import native
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.small import inverse

# The (α, κΔ) of the further starts. A model takes those inside its box.
_RESTARTS = np.array(list(product((0.0, 1.0), (0.0, 0.05, 0.7, 100.0))))
# Below this gain in log-likelihood over Poisson, the surface is flat enough to hold several optima.
_STRONG_EVIDENCE = 60.0
_QUICK_STEPS = 12


class Estimates(NamedTuple):
    """The fits of a series.

    Attributes:
        means, observed: each slot's mean count, and the number of days behind it.
        parameters: α, κ and σ.
        covariance: theirs, from the observed information. A parameter at a bound has none.
        point: the optimum in the optimiser's coordinates.
        doubtful: whether a thorough search might find better.
    """

    means: Float[Array, "profiles slots"]
    observed: Float[Array, "profiles slots"]
    days: Int[Array, ""]
    status: Int[Array, " models"]
    log_likelihood: Float[Array, " models"]
    parameters: Float[Array, "models 3"]
    covariance: Float[Array, "models 3 3"]
    point: Float[Array, "models 3"]
    doubtful: Bool[Array, " models"]


def boxes(models: tuple[str, ...]) -> np.ndarray:
    """The corners of `models`, which must be in the order of `BOXES`."""
    return np.array([BOXES[name] for name in models])


def search(
    counts: Float[Array, "profiles days slots"],
    corners: Float[Array, "models 2 3"],
    slot: Real,
    thorough: Bool[Array, ""] | bool,
    *,
    reml: bool,
    layout: Layout,
    optimizer: Optimizer,
) -> Estimates:
    """Fit the model in each box of `corners` to `counts`, in slots of `slot` hours.

    Under `vmap`, a batch runs as long as its slowest series. So a search that is not `thorough` takes few steps
    from one start, and marks what it doubts, for the caller to gather and search again.
    """
    corners, slot = corners.astype(counts.dtype), jnp.asarray(slot, counts.dtype)
    objective = Objective.of(counts, reml=reml, layout=layout)
    data, steps = objective.data, most_steps(optimizer)

    def fit_all() -> Estimates:
        screened = screen(counts, data)
        usable, flat, first = screened == Status.OK, is_flat(data), moment_start(data)
        # At φ = 0, α and κ have no effect; they are reported as 0 and 1/Δ.
        rest = jnp.stack([jnp.zeros_like(slot), jnp.zeros_like(slot), coordinates.speed(jnp.ones_like(slot))])
        poisson = Optimum(rest, data.squares.sum() / 2, jnp.zeros_like(rest), jnp.zeros_like(slot))
        allowed = jnp.where(thorough, steps, _QUICK_STEPS if optimizer == SCORING else steps)
        run = partial(descend, objective, optimizer=optimizer, steps=allowed)

        def fit_model(found: Optimum, turn: tuple[Array, Array]) -> tuple[Optimum, tuple[Array, ...]]:
            place, (lower, upper) = turn
            nested = _best_nested(found, lower, upper, poisson)
            best, doubtful = _explore(run, first, nested, poisson.loss, lower, upper, usable & (upper[1] > 0), thorough)
            status, parameters, covariance = _describe(best, objective, lower, upper, flat, slot)
            found = jax.tree.map(lambda table, row: lax.dynamic_update_index_in_dim(table, row, place, 0), found, best)
            value = -(best.loss + data.constant)
            status = first_that_holds((~usable, screened), (~jnp.isfinite(value), Status.UNCONVERGED), (usable, status))
            return found, (status, value, parameters, covariance, best.point, doubtful)

        none_yet = jax.tree.map(lambda row: jnp.full((len(corners), *row.shape), jnp.inf, row.dtype), poisson)
        _, by_model = lax.scan(fit_model, none_yet, (jnp.arange(len(corners)), corners))
        return Estimates(data.means.T, data.observed.T, (~jnp.isnan(counts)).any(2).sum(), *by_model)

    # Another optimiser may use any operation.
    return native(fit_all) if optimizer == SCORING else fit_all()


def _inside(points: Float[Array, "points 3"], lower: Point, upper: Point) -> Bool[Array, " points"]:
    """Whether each point is in the box. The slack lets a static model count as the slowest CIR."""
    return ((points >= lower[None] - 1e-9) & (points <= upper[None] + 1e-9)).all(1)


def _best_nested(found: Optimum, lower: Point, upper: Point, poisson: Optimum) -> Optimum:
    """The best of the earlier models' optima that lie in this box, Poisson's included."""
    losses = jnp.where(_inside(found.point, lower, upper), found.loss, jnp.inf)
    model = jnp.argmin(losses)
    best = jax.tree.map(lambda table: table[model], found).where(losses.min() < poisson.loss, poisson)
    return best._replace(point=jnp.clip(best.point, lower, upper))


def _explore(
    run: Callable[..., Optimum],
    first: Point,
    nested: Optimum,
    poisson_loss: Array,
    lower: Point,
    upper: Point,
    active: Array,
    thorough: Array | bool,
) -> tuple[Optimum, Array]:
    """Descend from the moments and, where that leaves doubt, from the restarts and the nested optimum."""
    alphas, speeds = jnp.asarray(_RESTARTS.T, first.dtype)
    restarts = jnp.stack([alphas, jnp.full_like(alphas, first[1]), coordinates.speed(speeds)], 1)
    starts = jnp.concatenate([first[None], restarts, nested.point[None]])
    wanted = jnp.pad(_inside(restarts * jnp.array([[1, 0, 1]]), lower, upper), 1, constant_values=True)
    slack = 100 * tolerance(first)

    def doubt(best: Optimum) -> Array:
        dynamic = upper[2] > lower[2]
        # Correlation on two time scales pulls the optimum from the moments, and may give a second one.
        astray = (jnp.abs(best.point[2] - first[2]) > 0.7) | (best.point[2] <= lower[2]) | (best.point[2] >= upper[2])
        sure = (best.gap <= tolerance(first)) & (best.loss < poisson_loss - _STRONG_EVIDENCE)
        return active & (~sure | (dynamic & astray) | (nested.loss < best.loss - slack))

    def attempt(state: tuple[Array, Optimum, Array]) -> tuple[Array, Optimum, Array]:
        turn, best, doubtful = state
        needed = (turn < len(starts) - 1) | (nested.loss < best.loss)
        found = run(jnp.clip(starts[turn], lower, upper), lower, upper, doubtful & needed & wanted[turn])
        best = found.where(found.loss < best.loss, best)
        return turn + 1, best, jnp.where(turn == 0, doubt(best), doubtful)

    def in_doubt(state: tuple[Array, Optimum, Array]) -> Array:
        turn, _, doubtful = state
        return doubtful & (turn < jnp.where(thorough, len(starts), 1))

    unknown = nested._replace(loss=jnp.full_like(nested.loss, jnp.inf))
    _, best, doubtful = lax.while_loop(in_doubt, attempt, (jnp.int32(0), unknown, active))
    return best.where(active & (best.loss < nested.loss) & (best.point[1] > 0), nested), doubtful


def _describe(
    best: Optimum, objective: Objective, lower: Point, upper: Point, flat: Array, slot: Array
) -> tuple[Array, ...]:
    """The status, (α, κ, σ), and their covariance by the delta method."""

    def parameters(point: Point) -> Array:
        model = coordinates.to_model(point, objective.data.centre, slot)
        return jnp.stack([model.alpha, model.kappa, model.sigma])

    free = free_coordinates(best.point, lower, upper)
    values, jacobian = along_axes(parameters, best.point)
    spread, definite = inverse(objective.curvature(best.point, best.gradient, free, (lower + upper) / 2), free)
    covariance = (jacobian[:, None, :, None] * spread[:, :, None, None] * jacobian[None, :, None]).sum((0, 1))
    movable = upper > lower
    alpha_unknown = movable[0] & free[1] & flat & (~free[0] | (covariance[0, 0] > 0.1**2))
    status = first_that_holds(
        (~(best.gap <= 100 * tolerance(best.gap)), Status.UNCONVERGED),
        (alpha_unknown | ~definite, Status.UNIDENTIFIED),
        ((movable & ~free).any(), Status.BOUNDARY),
    )
    return status, values, covariance


def free_coordinates(point: Point, lower: Point, upper: Point) -> Bool[Array, " 3"]:
    """The coordinates that the data pin down: those inside the box, and none at σ = 0."""
    return (point > lower) & (point < upper) & (point[1] > 0)
