"""The fit as a differentiable function of the counts."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.fitting import coordinates
from jaxstaff.fitting.descent import SCORING
from jaxstaff.fitting.likelihood import hessian, loss_and_gradient
from jaxstaff.fitting.residuals import Residuals, residuals
from jaxstaff.fitting.search import boxes, free_coordinates, search
from jaxstaff.fitting.status import Status
from jaxstaff.models import GCIR
from jaxstaff.numerics.platforms import form
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.small import inverse

_POLISHES = 3


class Fitted(NamedTuple):
    """One series' fit.

    Attributes:
        model: with κ = 0 for the static models. Its parameters are NaN if the fit failed.
        rates, observed: the rates per hour, and the days behind each, ready for a `staffing.Demand`.
        status: 0 ok, 1 boundary, 2 unidentified; above that the fit failed.
    """

    model: GCIR
    rates: Float[Array, "profiles slots"]
    observed: Float[Array, "profiles slots"]
    status: Int[Array, ""]


@partial(jax.jit, static_argnames=("model", "reml"))
def estimate(
    counts: Float[Array, "*profiles days slots"], slot: Real, *, model: str = "gcir", reml: bool = True
) -> Fitted:
    """Fit one of the five likelihood models to one series, where NaN is a missing count.

    First derivatives in the counts, forward or reverse, come from the optimality condition and not from the
    search. A parameter on a boundary stays there, and missing counts and closed slots have the derivative 0.

    Args:
        counts: arrivals by day and slot, perhaps for several profiles; NaN where missing.
        slot: the length of a slot, in hours.
        model: `poisson`, `mixture`, `taylor-mixture`, `cir` or `gcir`.
        reml: whether the likelihood allows for the means being estimated.
    """
    counts = jnp.asarray(counts, jnp.result_type(counts, float)).reshape(-1, *counts.shape[-2:])
    corners = jnp.asarray(boxes((model,)), counts.dtype)
    # This form suits every device and every transformation.
    with form(lockstep=True):
        found = search(lax.stop_gradient(counts), corners, slot, True, reml=reml, layout="days", optimizer=SCORING)
    point, status = lax.stop_gradient(found.point[0]), found.status[0]
    data, _ = residuals(counts, reml=reml)
    best = through_optimum(point, free_coordinates(point, *corners[0]), data, slot)
    best = jax.tree.map(lambda parameter: jnp.where(status < Status.UNCONVERGED, parameter, jnp.nan), best)
    return Fitted(best, data.means.T / slot, data.observed.T, status)


def through_optimum(point: Float[Array, " 3"], free: Bool[Array, " 3"], data: Residuals, slot: Real) -> GCIR:
    """The model at the optimum near `point`, with the derivative −H⁻¹ ∂g that the implicit function theorem gives.

    That is the derivative of one Newton step taken at the optimum with H held fixed.
    """
    fixed = lax.stop_gradient(data)

    def polish(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        spread, _ = inverse(hessian(state[0], fixed), free)
        step = spread @ loss_and_gradient(state[0], fixed)[1]
        # Along a flat ridge a Newton step could leave the box, and would gain nothing.
        return state[0] - jnp.where(jnp.abs(step).max() < 0.05, step, 0), spread

    point, spread = lax.fori_loop(0, _POLISHES, polish, (lax.stop_gradient(point), jnp.zeros((3, 3), point.dtype)))
    gradient = loss_and_gradient(point, data)[1]
    return coordinates.to_model(point - spread @ (gradient - lax.stop_gradient(gradient)), data.centre, slot)
