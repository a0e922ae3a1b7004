"""How a rule's agents move with its inputs, and with each day of the history."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstaff.fitting.drift import Calendar, drift
from jaxstaff.fitting.residuals import Residuals, residuals
from jaxstaff.models import ArrivalModel
from jaxstaff.numerics.pytree import Real
from jaxstaff.staffing.demand import Demand, Slots, Targets

Staff = Callable[[Demand, Targets], Slots]
# From (fitted model, weighted residuals, their values, free parameters, slot, reml) to the model that they give.
Refit = Callable[[Any, Residuals, Array, Bool[Array, " 3"], Real, bool], ArrivalModel]


def inputs_of(demand: Demand, targets: Targets, limits: tuple[str, ...]) -> dict[str, Array]:
    """The numbers that `slopes` differentiates by, with the targets named in `limits`."""
    found = {"volume": demand.growth, "service": demand.service.mean, **demand.model.inputs}
    if demand.patience is not None:
        found["patience"] = demand.patience.mean
    if demand.chats is not None and len(demand.chats.slowdown) > 1:
        found["slowdown"] = demand.chats.slowdown[-1]
    if demand.retried is not None:
        found["retry"] = demand.retried.share
    return jax.tree.map(jnp.asarray, found | {name: getattr(targets, name) for name in limits})


def slopes(staff: Staff, demand: Demand, targets: Targets, limits: tuple[str, ...]) -> tuple[Slots, dict[str, Slots]]:
    """The agents, and their derivative by each of `inputs_of`."""

    def agents_at(x: dict[str, Array]) -> tuple[Slots, Slots]:
        model = demand.model.with_inputs(x)
        patience = demand.patience and demand.patience.with_mean(x["patience"])
        moved = replace(
            demand, model=model, growth=x["volume"], service=demand.service.with_mean(x["service"]), patience=patience
        )
        if demand.chats is not None and "slowdown" in x:
            moved = replace(moved, chats=demand.chats._replace(slowdown=(*demand.chats.slowdown[:-1], x["slowdown"])))
        if demand.retried is not None:
            moved = replace(moved, retried=demand.retried._replace(share=x["retry"]))
        return (staff(moved, replace(targets, **{name: x[name] for name in limits})),) * 2

    found, agents = jax.jacfwd(agents_at, has_aux=True)(inputs_of(demand, targets, limits))
    return agents, found


def influence(
    staff: Staff,
    demand: Demand,
    counts: Float[Array, "profiles repeats slots"],
    free: Bool[Array, " 3"],
    fitted_slots: Bool[Array, " slots"],
    calendar: Calendar,
    targets: Targets,
    *,
    reml: bool,
    refit: Refit,
) -> Float[Array, " days"]:
    """The derivative of the summed agents by each day's weight in the fit, all from one backward pass.

    It passes through the rates, the `free` parameters by way of `refit`, and the drift.
    `demand` holds the fit of `counts`.
    """
    days = (calendar.profile, calendar.place)

    def total(weights: Array) -> Array:
        arranged = jnp.ones(counts.shape[:2], counts.dtype).at[days].set(weights)
        whole, _ = residuals(counts, reml=reml, weights=arranged)
        data, values = residuals(jnp.where(fitted_slots[None, None], counts, jnp.nan), reml=reml, weights=arranged)
        model = refit(demand.model, data, values, free, demand.slot, reml)
        means = whole.means.T
        wander = drift(counts, means, calendar, weights)
        # The rates staffed for may be a slot's lowest or highest, and move in step with its mean.
        rates = demand.rates * means / jax.lax.stop_gradient(jnp.where(means > 0, means, 1))
        return staff(
            replace(demand, model=model, rates=rates, observed=whole.observed.T, drift=wander * (demand.drift > 0)),
            targets,
        ).sum()

    return jax.grad(total)(jnp.ones(len(calendar.number), counts.dtype))
