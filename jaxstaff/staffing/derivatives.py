"""How a rule's agents move with its inputs, and with each day of the history."""

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxstaff.fitting import coordinates
from jaxstaff.fitting.drift import Calendar, drift
from jaxstaff.fitting.implicit import through_optimum
from jaxstaff.fitting.moving_average import gains_of
from jaxstaff.fitting.residuals import residuals
from jaxstaff.models import GCIR, ArrivalModel, MovingAverage
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.staffing.demand import Demand, Slots, Targets

Staff = Callable[[Demand, Targets], Slots]


def inputs_of(demand: Demand, targets: Targets, limits: tuple[str, ...]) -> dict[str, Array]:
    """The numbers that `slopes` differentiates by, with the targets named in `limits`.

    A moving average has neither α nor κ, and its σ is the standard deviation of W.
    """
    model = demand.model
    found = {"volume": demand.growth, "service": demand.service.mean}
    if isinstance(model, MovingAverage):
        found["sigma"] = safe_sqrt(jnp.asarray(model.variance))
    elif isinstance(model, GCIR):
        found |= {"alpha": model.alpha, "kappa": model.kappa, "sigma": model.sigma}
    if demand.patience is not None:
        found["patience"] = demand.patience.mean
    return jax.tree.map(jnp.asarray, found | {name: getattr(targets, name) for name in limits})


def slopes(staff: Staff, demand: Demand, targets: Targets, limits: tuple[str, ...]) -> tuple[Slots, dict[str, Slots]]:
    """The agents, and their derivative by each of `inputs_of`."""

    def agents_at(x: dict[str, Array]) -> tuple[Slots, Slots]:
        model: ArrivalModel = demand.model
        if isinstance(model, MovingAverage):
            model = replace(model, variance=x["sigma"] ** 2)
        else:
            # κ = 0 marks a static model, which has no κ to vary.
            model = GCIR(x["alpha"], jnp.where(x["kappa"] > 0, x["kappa"], 0), x["sigma"])
        patience = demand.patience and demand.patience.with_mean(x["patience"])
        moved = replace(
            demand, model=model, growth=x["volume"], service=demand.service.with_mean(x["service"]), patience=patience
        )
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
) -> Float[Array, " days"]:
    """The derivative of the summed agents by each day's weight in the fit, all from one backward pass.

    It passes through the rates, the `free` parameters, and the drift. `demand` holds the fit of `counts`.
    """
    days = (calendar.profile, calendar.place)

    def total(weights: Array) -> Array:
        arranged = jnp.ones(counts.shape[:2], counts.dtype).at[days].set(weights)
        whole, _ = residuals(counts, reml=reml, weights=arranged)
        data, values = residuals(jnp.where(fitted_slots[None, None], counts, jnp.nan), reml=reml, weights=arranged)
        model: ArrivalModel = demand.model
        if isinstance(model, MovingAverage):
            gains, lags = gains_of(data, values, len(model.weights) - 1, reml), (model.weights > 0).sum() - 1
            model = MovingAverage.geometric(gains.decay[lags], gains.variance[lags], lags, room=len(model.weights))
        elif isinstance(model, GCIR):
            model = through_optimum(coordinates.from_model(model, data.centre, demand.slot), free, data, demand.slot)
        means = whole.means.T
        wander = drift(counts, means, calendar, weights)
        # The rates staffed for may be a slot's lowest or highest, and move in step with its mean.
        rates = demand.rates * means / jax.lax.stop_gradient(jnp.where(means > 0, means, 1))
        return staff(
            replace(demand, model=model, rates=rates, observed=whole.observed.T, drift=wander * (demand.drift > 0)),
            targets,
        ).sum()

    return jax.grad(total)(jnp.ones(len(calendar.number), counts.dtype))
