"""Batches of simulated days: their rates, their counts, and the queue that serves them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt32

from jaxstaff.models import ArrivalModel
from jaxstaff.numerics import variates
from jaxstaff.numerics.platforms import by_platform
from jaxstaff.numerics.pytree import Real
from jaxstaff.simulation.queue import sizes
from jaxstaff.simulation.run import System, run, run_in_lockstep
from jaxstaff.simulation.streams import Stream
from jaxstaff.simulation.tally import Tally


def draw_days(
    numbers: Int[Array, " paths"],
    key: Array,
    model: ArrivalModel,
    rates: Float[Array, "days slots"],
    slot: Real,
    rate_variance: Float[Array, "days slots"] | None = None,
    *,
    steps: int,
    carry: bool,
) -> Float[Array, "paths days slots steps"]:
    """Counts in `steps` parts of each slot. A path depends on its number alone, not on its batch.

    With `carry` the rate's deviation runs on through midnight; without, each day is independent. A
    forecast's `rate_variance`, relative to each rate's square, makes the rates lognormal, with one error a day.
    """

    def path(number: Array) -> Array:
        own = jax.random.fold_in(key, number)
        walk, noise = jax.random.split(own)
        true = rates if rate_variance is None else rates * _errors(jax.random.fold_in(own, 2), rate_variance)
        stretches = true.reshape(1, -1) if carry else true
        drawn = jax.vmap(lambda key, rates: model.sample_rates(key, rates, slot, steps))(
            jax.random.split(walk, len(stretches)), stretches
        )
        return variates.poisson(noise, drawn.reshape(*rates.shape, steps) * (slot / steps))

    return jax.vmap(path)(numbers)


def _errors(key: Array, variance: Float[Array, "days slots"]) -> Float[Array, "days slots"]:
    """Lognormal factors of mean 1, whose normal variate is the same throughout a day."""
    spread = jnp.sqrt(jnp.log1p(variance))
    return jnp.exp(spread * (jax.random.normal(key, (len(variance), 1), spread.dtype) - spread / 2))


def serve_paths(lanes: tuple[Int[Array, " paths"], Stream], key: Array, system: System, **static: Any) -> Tally:
    """The tally of each numbered stream of one series, one after another. `static` are the keywords of `run`."""
    return lax.map(lambda lane: run(jax.random.fold_in(key, lane[0]), lane[1], system, **static), lanes)


class Drawn(NamedTuple):
    """Paths of any series, on the first axis of every array. The fields are the arguments of `draw_days`.

    Attributes:
        words: the two words of the series' key.
    """

    number: Int[Array, " paths"]
    words: UInt32[Array, "paths 2"]
    model: ArrivalModel
    rates: Float[Array, "paths days slots"]
    slot: Float[Array, " paths"]
    rate_variance: Float[Array, "paths days slots"] | None


class Served(NamedTuple):
    """Paths of any series, on the first axis of every array. The fields are the arguments of `serve_paths`.

    Attributes:
        words: the two words of the series' key.
    """

    number: Int[Array, " paths"]
    words: UInt32[Array, "paths 2"]
    stream: Stream
    system: System


def draw_series(paths: Drawn, *, steps: int, carry: bool) -> Float[Array, "paths days slots steps"]:
    """`draw_days` for `paths` that each have their own model and rates."""

    def draw(path: Drawn) -> Array:
        own = (_key(path.words), path.model, path.rates, path.slot, path.rate_variance)
        return draw_days(path.number[None], *own, steps=steps, carry=carry)[0]

    return jax.vmap(draw)(paths)


def serve_series(paths: Served, *, length: int, room: int, probes: int, infinite: bool) -> Tally:
    """`serve_paths` for `paths` that each have their own system. The keywords are those of `run_in_lockstep`."""

    def serve(kernel: Any, path: Served, **size: int) -> Tally:
        key = jax.random.fold_in(_key(path.words), path.number)
        return kernel(key, path.stream, path.system, probes=probes, infinite=infinite, **size)

    block, carried = sizes(room, length)
    return by_platform(
        lambda: lax.map(lambda path: serve(run, path, block=block, room=carried), paths),
        lambda: jax.vmap(lambda path: serve(run_in_lockstep, path, length=length, room=room))(paths),
    )


def _key(words: Array) -> Array:
    return jax.random.wrap_key_data(words, impl="threefry2x32")
