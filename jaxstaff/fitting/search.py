"""The search for each model's global optimum, and its standard errors, for a batch of series."""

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
from jaxstaff.fitting.descent import Optimizer, Optimum, descend, tolerance
from jaxstaff.fitting.likelihood import along_axes, hessian
from jaxstaff.fitting.moments import moment_start
from jaxstaff.fitting.residuals import Layout, Residuals, residuals
from jaxstaff.fitting.scoring import SCORING
from jaxstaff.fitting.status import Status, is_flat, screen
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.small import inverse

# The (α, κΔ) of the further starts. A model takes those inside its box.
_RESTARTS = np.array(list(product((0.0, 1.0), (0.0, 0.05, 0.7, 100.0))))
# Below this gain in log-likelihood over Poisson, the surface is flat enough to hold several optima.
_STRONG_EVIDENCE = 60.0
_QUICK_STEPS = 12


class Estimates(NamedTuple):
    """The fits of a batch.

    Attributes:
        means, observed: each slot's mean count, and the number of days behind it.
        parameters: α, κ and σ.
        covariance: theirs, from the observed information. A parameter at a bound has none.
        point: the optimum in the optimiser's coordinates.
        doubtful: whether a thorough search might find better.
    """

    means: Float[Array, "series profiles slots"]
    observed: Float[Array, "series profiles slots"]
    days: Int[Array, " series"]
    status: Int[Array, "series models"]
    log_likelihood: Float[Array, "series models"]
    parameters: Float[Array, "series models 3"]
    covariance: Float[Array, "series models 3 3"]
    point: Float[Array, "series models 3"]
    doubtful: Bool[Array, "series models"]


def boxes(models: tuple[str, ...]) -> np.ndarray:
    """The corners of `models`, which must be in the order of `BOXES`."""
    return np.array([BOXES[name] for name in models])


@partial(jax.jit, static_argnames=("reml", "layout", "optimizer"))
def search(
    counts: Float[Array, "series profiles days slots"],
    corners: Float[Array, "models 2 3"],
    slot: Real,
    thorough: Bool[Array, ""] | bool,
    *,
    reml: bool,
    layout: Layout,
    optimizer: Optimizer,
) -> Estimates:
    """Fit the model in each box of `corners` to each series. No series affects another.

    A batch runs as long as its slowest series. So a quick search, from one start with few steps, marks the
    series that it doubts, and the caller can gather those for a `thorough` one.
    """
    corners, slot = corners.astype(counts.dtype), jnp.asarray(slot, counts.dtype)
    data, _ = residuals(counts, reml=reml, layout=layout)
    screened = screen(counts, data)
    usable, flat, first = screened == Status.OK, is_flat(data), moment_start(data)
    # At φ = 0, α and κ have no effect; they are reported as 0 and 1/Δ.
    rest = jnp.zeros_like(first).at[2].set(coordinates.speed(1.0))
    poisson = Optimum(rest, data.squares.sum((0, 1)) / 2, jnp.zeros_like(data.centre))
    quick_steps = _QUICK_STEPS if optimizer.transformation is SCORING else optimizer.steps
    run = partial(
        descend, data, optimizer=optimizer.transformation, steps=jnp.where(thorough, optimizer.steps, quick_steps)
    )

    def fit_model(found: Optimum, turn: tuple[Array, Array]) -> tuple[Optimum, tuple[Array, ...]]:
        place, (lower, upper) = turn
        nested = _best_nested(found, lower, upper, poisson)
        best, doubtful = _explore(run, first, nested, poisson.loss, lower, upper, usable & (upper[1] > 0), thorough)
        status, parameters, covariance = _describe(best, data, lower, upper, flat, slot)
        found = jax.tree.map(lambda table, row: table.at[place].set(row), found, best)
        value = -(best.loss + data.constant)
        status = jnp.where(usable, jnp.where(jnp.isfinite(value), status, Status.UNCONVERGED), screened)
        return found, (status, value, parameters, covariance, best.point, doubtful)

    none_yet = jax.tree.map(lambda row: jnp.full((len(corners), *row.shape), jnp.inf, row.dtype), poisson)
    _, by_model = lax.scan(fit_model, none_yet, (jnp.arange(len(corners)), corners))
    days = (~jnp.isnan(counts)).any(3).sum((1, 2))
    return Estimates(data.means.T, data.observed.T, days, *(jnp.moveaxis(part, -1, 0) for part in by_model))


def _inside(point: Array, lower: Array, upper: Array) -> Array:
    """Whether `point` is in the box. The slack lets a static model count as the slowest CIR."""
    return ((point >= lower - 1e-9) & (point <= upper + 1e-9)).all(-1)


def _best_nested(found: Optimum, lower: Array, upper: Array, poisson: Optimum) -> Optimum:
    """The best of the earlier models' optima that lie in this box, Poisson's included."""
    losses = jnp.where(_inside(found.point.mT, lower[None, None], upper[None, None]), found.loss, jnp.inf)
    model, series = jnp.argmin(losses, 0), jnp.arange(losses.shape[1])
    best = Optimum(found.point[model, :, series].T, losses.min(0), found.gap[model, series])
    best = best.where(best.loss < poisson.loss, poisson)
    return best._replace(point=jnp.clip(best.point, lower[:, None], upper[:, None]))


def _explore(
    run: Callable[..., Optimum],
    first: Point,
    nested: Optimum,
    poisson_loss: Array,
    lower: Array,
    upper: Array,
    active: Array,
    thorough: Array | bool,
) -> tuple[Optimum, Array]:
    """Descend from the moments and, where that leaves doubt, from the restarts and the nested optimum."""
    corners = jnp.asarray(_RESTARTS, first.dtype)
    corners = jnp.stack([corners[:, 0], jnp.zeros_like(corners[:, 0]), coordinates.speed(corners[:, 1])], 1)
    restarts = jnp.broadcast_to(corners[:, :, None], (len(corners), *first.shape)).at[:, 1].set(first[None, 1])
    starts = jnp.concatenate([first[None], restarts, nested.point[None]])
    wanted = jnp.pad(_inside(corners, lower[None], upper[None]), 1, constant_values=True)
    slack = 100 * tolerance(first)

    def doubt(best: Optimum) -> Array:
        dynamic = upper[2] > lower[2]
        # Correlation on two time scales pulls the optimum from the moments, and may give a second one.
        astray = (jnp.abs(best.point[2] - first[2]) > 0.7) | (best.point[2] <= lower[2]) | (best.point[2] >= upper[2])
        sure = (best.gap <= tolerance(first)) & (best.loss < poisson_loss - _STRONG_EVIDENCE)
        return active & (~sure | (dynamic & astray) | (nested.loss < best.loss - slack))

    def attempt(turn: Array, state: tuple[Optimum, Array]) -> tuple[Optimum, Array]:
        best, doubtful = state
        needed = (turn < len(starts) - 1) | (nested.loss < best.loss)
        start = jnp.clip(starts[turn], lower[:, None], upper[:, None])
        found = run(start, lower, upper, doubtful & needed & wanted[turn])
        best = found.where(found.loss < best.loss, best)
        return best, jnp.where(turn == 0, doubt(best), doubtful)

    unknown = nested._replace(loss=jnp.full_like(nested.loss, jnp.inf))
    best, doubtful = lax.fori_loop(0, jnp.where(thorough, len(starts), 1), attempt, (unknown, active))
    best = best.where(active & (best.loss < nested.loss) & (best.point[1] > 0), nested)
    return best, doubtful


def _describe(
    best: Optimum, data: Residuals, lower: Array, upper: Array, flat: Array, slot: Array
) -> tuple[Array, ...]:
    """The status, (α, κ, σ), and their covariance by the delta method."""

    def parameters(point: Point) -> Array:
        model = coordinates.to_model(point, data.centre, slot)
        return jnp.stack([model.alpha, model.kappa, model.sigma])

    free = free_coordinates(best.point, lower[:, None], upper[:, None])
    values, jacobian = along_axes(parameters, best.point)
    curvature = lax.cond(free.any(), lambda: hessian(best.point, data), lambda: jnp.zeros_like(jacobian))
    spread, definite = jax.vmap(inverse, -1, -1)(curvature, free)
    covariance = jnp.einsum("ais,abs,bjs->ijs", jacobian, spread, jacobian, precision="highest")
    movable = (upper > lower)[:, None]
    alpha_unknown = movable[0] & free[1] & flat & (~free[0] | (covariance[0, 0] > 0.1**2))
    status = jnp.select(
        [~(best.gap <= 100 * tolerance(best.gap)), alpha_unknown | ~definite, (movable & ~free).any(0)],
        [Status.UNCONVERGED, Status.UNIDENTIFIED, Status.BOUNDARY],
        Status.OK,
    )
    return status, values, covariance


def free_coordinates(point: Point, lower: Array, upper: Array) -> Bool[Array, " 3 *series"]:
    """The coordinates that the data pin down: those inside the box, and none at σ = 0."""
    return (point > lower) & (point < upper) & (point[1:2] > 0)
