"""A first-come-first-served queue with changing staff, exact in continuous time.

The departures to come are one sorted linked list. Evenly spaced marker nodes index it, as in a calendar
queue, so a departure is filed in a few steps and the next one is found in a few, however many servers
there are. The markers only speed the search: no time is rounded to them.

Customers pass through in blocks of a fixed size. Only the clock and the services in progress cross from
one block to the next, so memory does not grow with the length of a run.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.numerics.lanes import at, put

_MARKERS_A_CUSTOMER = 1


class Schedule(NamedTuple):
    """Staffing that changes over time. A service in progress always finishes.

    Attributes:
        ends: when each period ends, ascending; the last is infinite.
        servers: the servers in each period; 0 is allowed.
        overtime: the servers for customers who have the right to be served after closing.
    """

    ends: Float[Array, " periods"]
    servers: Int[Array, " periods"]
    overtime: Int[Array, " periods"]


class Carried(NamedTuple):
    """The queue between blocks: the earliest time at which the next service can start, and those in progress."""

    clock: Float[Array, ""]
    period: Int[Array, ""]
    departures: Float[Array, " room"]


def empty(room: int, dtype: DTypeLike) -> Carried:
    """An idle queue with `room` for at least as many services as there will ever be servers."""
    return Carried(jnp.array(-jnp.inf, dtype), jnp.int32(0), jnp.full(room, -jnp.inf, dtype))


class _List(NamedTuple):
    """Nodes 0 to markers − 1 are markers, the next ends the list, and the rest are customers."""

    time: Array
    link: Array


def serve(
    carried: Carried,
    schedule: Schedule,
    arrivals: Float[Array, " block"],
    services: Float[Array, " block"],
    patience: Float[Array, " block"] | None = None,
    entitled: Bool[Array, " block"] | None = None,
) -> tuple[Carried, Float[Array, " block"]]:
    """When a server is first free for each customer; infinite if never.

    A customer whose `patience` ends before then has left, and takes no server. Those `entitled` are served
    by the schedule's overtime staff. Infinite `arrivals` pad the last block.
    """
    block, room = len(arrivals), len(carried.departures)
    markers = _MARKERS_A_CUSTOMER * block
    spare = markers + block + room + 1
    now = jnp.maximum(carried.clock, arrivals[0])
    origin, width = _marker_grid(now, arrivals, services, schedule, markers)
    nodes = _List(
        jnp.concatenate(
            [origin + width * jnp.arange(markers, dtype=width.dtype), jnp.full(block + room + 2, jnp.inf, width.dtype)]
        ),
        jnp.minimum(jnp.arange(1, spare + 2, dtype=jnp.int32), markers),
    )
    per_width = 1 / width
    staff = jnp.concatenate([schedule.servers, schedule.overtime]).astype(jnp.int32)
    rows = jnp.zeros(block, jnp.int32) if entitled is None else entitled * jnp.int32(len(schedule.ends))

    def file(nodes: _List, node: Array, time: Array, wanted: Array) -> _List:
        time = jnp.where(wanted, time, origin)
        marker = jnp.minimum((time - origin) * per_width, markers - 1).astype(jnp.int32)
        before, after = lax.while_loop(
            lambda pair: at(nodes.time, pair[1]) < time,
            lambda pair: (pair[1], at(nodes.link, pair[1])),
            (marker, at(nodes.link, marker)),
        )
        link = put(put(nodes.link, node, after), jnp.where(wanted, before, spare), node)
        # `after` is never negative. Using it orders this write after the search, or XLA would copy the array.
        return _List(put(nodes.time, node + (after < 0), time), link)

    def admit(i: Array, state: tuple) -> tuple:
        (clock, *rest), nodes, starts = state
        arrival, row = at(arrivals, i), at(rows, i)

        def blocked(cursor: tuple) -> Array:
            clock, period, busy, _ = cursor
            return ((clock >= at(schedule.ends, period)) | (busy >= at(staff, row + period))) & (clock < jnp.inf)

        def advance(cursor: tuple) -> tuple:
            # Finished services stay in `busy` until they are in the way.
            clock, period, busy, node = cursor
            end, following = at(schedule.ends, period), at(nodes.link, node)
            time, over = at(nodes.time, following), clock >= end
            passed = ~over & (time <= end)
            clock = jnp.maximum(clock, jnp.minimum(time, end))
            return (clock, period + over, busy - (passed & (following > markers)), jnp.where(passed, following, node))

        start, period, busy, node = lax.while_loop(blocked, advance, (jnp.maximum(clock, arrival), *rest))
        departure = start + at(services, i)
        holds = departure > start
        if patience is not None:
            holds &= start - arrival <= at(patience, i)
        return (
            (start, period, busy + holds, node),
            file(nodes, markers + 1 + i, departure, holds),
            put(starts, i, start),
        )

    def refile(i: Array, nodes: _List) -> _List:
        time = at(carried.departures, room - 1 - i)
        return file(nodes, markers + 1 + block + i, time, time > now)

    nodes = lax.fori_loop(jnp.int32(0), jnp.int32(room), refile, nodes)
    cursor = (now, carried.period, (carried.departures > now).sum(dtype=jnp.int32), jnp.int32(0))
    state = (cursor, nodes, jnp.zeros_like(arrivals))
    (clock, period, _, node), nodes, starts = lax.fori_loop(jnp.int32(0), jnp.int32(block), admit, state)
    return Carried(clock, period, _remaining(nodes, node, markers, room)), starts


def _marker_grid(now: Array, arrivals: Array, services: Array, schedule: Schedule, markers: int) -> tuple[Array, Array]:
    """The first marker's time and their spacing: a power of two, so that a departure's marker is exact."""
    real = jnp.isfinite(arrivals)
    now = jnp.where(jnp.isfinite(now), now, 0)
    work = jnp.where(real, services, 0).sum()
    servers = jnp.maximum(schedule.overtime[jnp.searchsorted(schedule.ends, now, side="right")], 1)
    span = jnp.maximum(jnp.where(real, arrivals - now, 0).max(), work / servers) + 5 * work / jnp.maximum(real.sum(), 1)
    finest = 4 * jnp.finfo(now.dtype).eps * (jnp.abs(now) + 1)
    width = jnp.ldexp(jnp.ones_like(now), jnp.frexp(jnp.maximum(span / markers, finest))[1])
    return jnp.floor(now / width) * width, width


def _remaining(nodes: _List, node: Array, markers: int, room: int) -> Array:
    """The departures after `node`, ascending, then −∞."""

    def take(node: Array, _: None) -> tuple[Array, Array]:
        node = lax.while_loop(lambda node: node < markers, lambda node: at(nodes.link, node), at(nodes.link, node))
        return node, jnp.where(node > markers, at(nodes.time, node), -jnp.inf)

    return lax.scan(take, node, length=room)[1]


def sizes(servers: int, customers: float) -> tuple[int, int]:
    """A block size, and the room to carry `servers` services. Few values occur, so few kernels are compiled."""
    room = 128 if customers < 8192 else 1024
    while room < servers:
        room *= 4
    return (4 if customers < 8192 else 8) * room, room
