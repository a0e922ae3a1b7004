"""Replications of a centre with call types, groups, chats or retries: from counts to a tally by type and slot.

With one type, one group and nothing else it meets the customers of `run.py`, and gives the same tally. It differs
in two rare cases. One who came in an unstaffed slot and still waits at the next closing is served then, and does not
hold up the queue all night. And one who is cut off does not count as busy.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.models import Deterministic, Duration
from jaxstaff.numerics.lanes import over_lanes
from jaxstaff.numerics.platforms import by_platform
from jaxstaff.numerics.pytree import Real
from jaxstaff.simulation.centre_tally import CentreTally, tally_calls
from jaxstaff.simulation.retries import Retries
from jaxstaff.simulation.routing import Callers, Overflow, Room, Rota, route
from jaxstaff.simulation.streams import TILE, Binned, Stream, by_customer


class Retrying(NamedTuple):
    """How callers retry. A retry brings the work of its first attempt, and a new patience.

    Attributes:
        share: of those who abandon, at each attempt.
        after: from abandoning to calling again.
        is_open: a retry that would fall in any other slot is not made. None is all slots.
    """

    share: Real
    after: Duration
    is_open: Bool[Array, "days+1 slots"] | None = None


class Centre(NamedTuple):
    """All but the staff and the arrivals, over consecutive days and one day more for the last customers.

    Attributes:
        serves: which types each group serves. An arrival tries the groups in order.
        handling: each slot's mean service time over that of the type's `service`.
        slot, within: the slot length and the service level's time, in hours. `within` may be one for each type.
        service, patience: each type's own. A `patience` of None is endless, for all types or for one.
        grace: as for `run.System`.
        slowdown: makes the calls chats; see `routing.route`.
        retrying: what those who abandon do next.
    """

    serves: Bool[Array, "groups types"]
    handling: Float[Array, "types days+1 slots"]
    slot: Real
    service: tuple[Duration, ...]
    patience: tuple[Duration | None, ...] | None
    within: Real
    grace: Real = jnp.inf
    slowdown: Float[Array, " chats"] | None = None
    retrying: Retrying | None = None


class Paths(NamedTuple):
    """Numbered replications. The arrays of `stream` have the axes (paths, types, ...)."""

    number: Int[Array, " paths"]
    stream: Stream
    staffings: Int[Array, "paths staffings groups days+1 slots"]


def serve_centre(
    paths: Paths, key: Array, centre: Centre, *, length: int, room: Room, probes: int
) -> tuple[CentreTally, Overflow]:
    """Each path at each of its staffings. Every result begins with the axes (paths, staffings).

    A path's customers are drawn once, and depend only on `key`, its number and its stream.

    Args:
        paths: the arrivals and the agents.
        key: a JAX random key.
        centre: the types, and how they are served.
        length: at least `length_for` each path's customers. If it is not, `Overflow.retries` is set.
        room: the capacities.
        probes: the instants in each slot at which the time measures are read. They are 0 without any.
    """

    def path(own: Paths) -> tuple[CentreTally, Overflow]:
        callers, fits = draw_callers(jax.random.fold_in(key, own.number), own.stream, centre, length)

        def staffed(agents: Array) -> tuple[CentreTally, Overflow]:
            calls, overflow = route(callers, rota_of(centre, agents), centre.slowdown, room=room)
            agents = agents[:, :-1].reshape(len(centre.serves), -1)
            tally = tally_calls(
                calls, centre.serves, agents, _slot(centre), centre.within, centre.slowdown, probes=probes
            )
            return tally, overflow._replace(retries=overflow.retries | ~fits)

        return over_lanes(staffed, own.staffings)

    return over_lanes(path, paths)


def length_for(customers: Any) -> Any:
    """The length of the `Callers` that hold these numbers of customers, with the types on the last axis."""
    return (customers // TILE + 1).sum(-1) * TILE


def rota_of(centre: Centre, agents: Int[Array, "groups days+1 slots"]) -> Rota:
    """The staff as a rota, whose last slot goes on for ever.

    A type closes when none of its groups has a staffed slot left that day, and until one has come on the next. Then
    the agents of its last staffed slot stay to serve the calls of that type which came before closing.
    """
    groups, _, slots = agents.shape
    slot, serves, flat = _slot(centre), jnp.asarray(centre.serves).T, agents.reshape(groups, -1).T
    staffed = (serves[:, :, None, None] & (agents > 0)[None]).any(1)
    shut = (jnp.cumsum(staffed[..., ::-1], 2)[..., ::-1] == 0) | (jnp.cumsum(staffed, 2) == 0)
    staffed, shut = (marks.reshape(len(serves), -1).T for marks in (staffed, shut))
    place = jnp.arange(len(flat))
    latest = lax.cummax(jnp.where(staffed, place[:, None], 0))
    working = jnp.where(serves[None], jnp.where(shut[..., None], flat[latest], flat[:, None]), 0)
    accepts = jnp.where(working > 0, jnp.where(shut, (latest + 1) * slot, jnp.inf)[..., None], -jnp.inf)
    return Rota(((place + 1) * slot).at[-1].set(jnp.inf), working.max(1), accepts, slots * slot, centre.grace)


def draw_callers(key: Array, stream: Stream, centre: Centre, length: int) -> tuple[Callers, Bool[Array, ""]]:
    """The callers of a `stream` whose arrays begin with the types, and whether they fit in `length`.

    Each type begins at a multiple of `streams.TILE`, and so must `length` be.
    """
    (types, days, slots), slot = centre.handling.shape, _slot(centre)
    horizon, keys = (days - 1) * slots * slot, jax.random.split(key, 3)
    customers = jax.vmap(lambda own: own.customers)(stream).astype(jnp.int32)
    edges = jnp.cumulative_sum(length_for(customers[:, None]), dtype=jnp.int32, include_initial=True)
    tile_types = (jnp.arange(0, length, TILE)[:, None] >= edges[None, 1:-1]).sum(1, dtype=jnp.int32)
    call_type = jnp.repeat(tile_types, TILE)
    if isinstance(stream, Binned):
        arrivals = _spread(keys[0], stream, jnp.diff(edges) - customers, call_type, horizon)
    else:
        arrivals = stream.times.at[call_type, jnp.arange(length) - edges[call_type]].get(
            mode="fill", fill_value=jnp.inf
        )
    place = jnp.minimum(arrivals * (1 / slot) + 1e-10, (days - 1) * slots).astype(jnp.int32)
    services = (
        _by_tile(centre.service, keys[1], tile_types) * jnp.reshape(centre.handling, (types, -1))[call_type, place]
    )
    patience, retries = None, None
    if centre.patience is not None:
        limits = [Deterministic(jnp.full_like(slot, jnp.inf)) if own is None else own for own in centre.patience]
        patience = _by_tile(limits, keys[2], tile_types)
    if centre.patience is not None and centre.retrying is not None:
        coins, delays, patiences = jax.random.split(jax.random.fold_in(key, 3), 3)
        again = by_customer(_uniform, coins, jnp.int32(0), length) < centre.retrying.share
        after = by_customer(centre.retrying.after.sample, delays, jnp.int32(0), length)
        pool = _by_tile(limits, patiences, jnp.repeat(jnp.arange(types), -(-len(tile_types) // types)))
        is_open = jnp.ones((days, slots), bool) if centre.retrying.is_open is None else centre.retrying.is_open
        retries = Retries(jnp.where(again, after, jnp.inf), pool.reshape(types, -1), jnp.ravel(is_open[:-1]), slot)
    return Callers(edges[:-1], arrivals, services, patience, retries), edges[-1] <= length


def _slot(centre: Centre) -> Array:
    return jnp.asarray(centre.slot, centre.handling.dtype)


def _uniform(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.uniform(key, shape, jnp.float32)


def _spread(key: Array, stream: Binned, padding: Array, call_type: Array, horizon: Array) -> Array:
    """The times of the counts. The types are drawn end to end, each with one part more that holds its `padding`."""
    parts, length = stream.counts.shape[1], len(call_type)
    joined = Binned(jnp.concatenate([stream.counts.astype(jnp.int32), padding[:, None]], 1).ravel())
    span = jnp.asarray(len(joined.counts), horizon.dtype)
    position = by_platform(
        lambda: joined.take(joined.begin(span), key, jnp.int32(0), length, span)[1],
        lambda: joined.whole(key, length, span),
    )
    position -= call_type * (parts + 1)
    return jnp.where(position < parts, position * (horizon / parts), jnp.inf)


def _by_tile(durations: Sequence[Duration], key: Array, tile_types: Int[Array, " tiles"]) -> Array:
    """A tile of variates for each of `tile_types`, from that type's distribution."""
    layouts = {(jax.tree.structure(one), tuple(map(jnp.shape, jax.tree.leaves(one)))) for one in durations}

    def tile(number: Array, call_type: Array) -> Array:
        own = jax.random.fold_in(key, number)
        if len(layouts) > 1:
            return jnp.stack([duration.sample(own, (TILE,)) for duration in durations])[call_type]
        return jax.tree.map(lambda *fields: jnp.stack(fields)[call_type], *durations).sample(own, (TILE,))

    return jax.vmap(tile)(jnp.arange(len(tile_types), dtype=jnp.uint32), tile_types).ravel()
