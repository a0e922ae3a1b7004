"""Batches of simulated days: their rates, their counts, and the queue that serves them."""

from typing import Any

import jax
from jaxtyping import Array, Float, Int

from jaxstaff.models import ArrivalModel
from jaxstaff.numerics import variates
from jaxstaff.numerics.pytree import Real
from jaxstaff.simulation.lanes import over_lanes
from jaxstaff.simulation.run import System, run
from jaxstaff.simulation.streams import Stream
from jaxstaff.simulation.tally import Tally


def draw_days(
    numbers: Int[Array, " paths"],
    key: Array,
    model: ArrivalModel,
    rates: Float[Array, "days slots"],
    slot: Real,
    *,
    steps: int,
    carry: bool,
) -> Float[Array, "paths days slots steps"]:
    """Counts in `steps` parts of each slot. A path depends on its number alone, not on its batch.

    With `carry` the rate's deviation runs on through midnight; without, each day is independent.
    """

    def path(number: Array) -> Array:
        walk, noise = jax.random.split(jax.random.fold_in(key, number))
        stretches = rates.reshape(1, -1) if carry else rates
        drawn = jax.vmap(lambda key, rates: model.sample_rates(key, rates, slot, steps))(
            jax.random.split(walk, len(stretches)), stretches
        )
        return variates.poisson(noise, drawn.reshape(*rates.shape, steps) * (slot / steps))

    return jax.vmap(path)(numbers)


def serve_paths(lanes: tuple[Int[Array, " paths"], Stream], key: Array, system: System, **sizes: Any) -> Tally:
    """The tally of each numbered stream. `sizes` are the static arguments of `run`."""
    return over_lanes(lambda lane: run(jax.random.fold_in(key, lane[0]), lane[1], system, **sizes), lanes)
